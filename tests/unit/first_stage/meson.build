unit_tests += {'first_stage': [files('first_stage_test.cc', 'image_test.cc'),
  [first_stage_dep, cli_dep, harness_dep]]}
