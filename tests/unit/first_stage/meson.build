unit_tests += {'first_stage': [files('android_test.cc', 'file_system_test.cc',
    'first_stage_test.cc', 'image_test.cc'),
  [first_stage_dep, pid1_dep, cli_dep, harness_dep]]}
