"""The paper's fit: `inner_qp` and `outer_search` in every slot, or their compiled twin."""
