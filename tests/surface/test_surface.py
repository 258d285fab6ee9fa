from tests.surface.facts import current, recorded


def test_the_released_surface_only_grows_and_only_on_purpose(examined, market, tmp_path):
    before, now = recorded(), current(examined, market, tmp_path)
    # An argument may stop being required; every other fact must stay.
    lost = sorted(fact for fact in before - now if not fact.startswith("required "))
    assert not lost, "Programs written against a release would break."
    subjects = {fact.split(" ", 1)[1] for fact in before}
    newly_required = [
        fact
        for fact in sorted(now - before)
        if fact.startswith("required ")
        and (fact.split()[1].split("(")[0] in subjects or _command_of(fact, subjects))
    ]
    assert not newly_required, "A released call would lack this argument."
    assert not sorted(now - before), "If these are meant to be public, record them: see facts.py."


def _command_of(fact, subjects):
    command = " ".join(fact.split()[1:3])
    return any(subject.startswith(f"{command} ") for subject in subjects)
