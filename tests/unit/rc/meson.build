unit_tests += {'rc': [files('loader_test.cc', 'parser_test.cc', 'text_test.cc'), [rc_dep, harness_dep]]}
