"""The CEC 2014, 2017, 2021 and 2022 suites, as their organisers' code computes them."""
