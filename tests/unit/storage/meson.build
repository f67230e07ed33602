unit_tests += {'storage': [files('fstab_test.cc', 'mounting_test.cc', 'partitions_test.cc'), [disk_formats_dep, harness_dep]]}
