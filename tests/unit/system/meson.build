unit_tests += {'system': [
  files('apexes_test.cc', 'attributes_test.cc',
    'bootloader_test.cc', 'partitions_test.cc', 'repairs_test.cc'),
  [system_dep, unpack_dep, harness_dep, test_images_dep]]}
