unit_tests += {'ueventd': [files('formats_test.cc', 'standard_dev_test.cc', 'ueventd_test.cc'), [ueventd_dep, harness_dep]]}
