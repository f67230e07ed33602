unit_tests += {'unpack': [
  files('archives_test.cc', 'boot_images_test.cc', 'cache_test.cc', 'images_test.cc'),
  [unpack_dep, harness_dep, test_images_dep]]}
