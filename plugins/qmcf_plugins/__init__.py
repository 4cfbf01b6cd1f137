"""The protocols, objectives and schedulers that ship with qmcf, written on its public API alone."""

# So that sweeps begun with 1.0.0 resume: the SHA-256 of each module then, and each parameter added since, at
# the value that changes nothing.
_FIRST_DIGESTS = {
    "interleaved": "dad3fc97ec11cd1beabff409c8fb454bca457781987013524ebae0fe76e13e3e",
    "max_min_fair": "8a404b7c62e9f375e2bd9cbc325a6f02a4fca5e1b98acbfc4a47e18ac3833273",
    "nested_swap": "4e058692e5c1290b7f0696110298e6c484a3d17b5de52aa20149e0c45e627e1b",
    "optimal_swap": "2133fb83367f5a1ac2e9c304ca0a4f58494e546545448807c3bf18d4f4f08178",
    "proportional_fair": "70f4d3dfd3b1c9bbd84375e12034120434b59bdf96670f3d5ce0e7d7ccc123db",
    "purify_and_swap": "41badd510e44ff612959cae96b063c19c86d83c859ce0c86b69570bc63516212",
    "secret_key": "31a20bfbed1727d632a7dd682073805368e5dddac903d8656b378815fe62817d",
    "sequential_swap": "f384260cf4e92d4d050e397ef23e1398d56a8a5011151ac72b1889ec67050343",
}
_LATER_PARAMETERS = [("fairness", "sum")]
