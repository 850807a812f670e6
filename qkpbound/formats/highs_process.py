"""A script: `python highs_process.py MODEL LOG ARRAYS` saves what HiGHS reads in MODEL."""

import sys


def main(model_path: str, log_path: str, arrays_path: str) -> None:
    """Leave no arrays if HiGHS refuses the file."""
    import highspy
    import numpy as np

    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("log_file", log_path)
    # By default HiGHS drops small coefficients, and takes large ones for infinite.
    highs.setOptionValue("small_matrix_value", 1e-12)
    for limit in "large_matrix_value", "infinite_cost", "infinite_bound":
        highs.setOptionValue(limit, np.inf)
    if highs.readModel(model_path) == highspy.HighsStatus.kError:
        return
    model = highs.getModel()
    lp, hessian, rows = model.lp_, model.hessian_, model.lp_.a_matrix_
    kinds = lp.integrality_ or [None] * lp.num_col_
    whole = highspy.HighsVarType.kInteger, highspy.HighsVarType.kSemiInteger
    np.savez(
        arrays_path,
        cost=lp.col_cost_,
        constant=lp.offset_,
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=np.array([kind in whole for kind in kinds], dtype=bool),
        names=np.array(lp.col_names_, dtype=str),
        row_names=np.array(lp.row_names_, dtype=str),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        rows_start=rows.start_,
        rows_index=rows.index_,
        rows_value=rows.value_,
        hessian_start=hessian.start_,
        hessian_index=hessian.index_,
        hessian_value=hessian.value_,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
