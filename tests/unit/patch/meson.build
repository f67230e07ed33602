unit_tests += {'patch': [
  files('boot_writer_test.cc', 'command_test.cc', 'ramdisk_editor_test.cc'),
  [patch_dep, harness_dep, test_images_dep]]}
