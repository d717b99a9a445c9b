from pricing_pipeline.running import warming


def test_the_small_cases_run_and_leave_the_kernels_cached():
    warming._compile()
    assert warming._is_cached()
