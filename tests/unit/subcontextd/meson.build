unit_tests += {'subcontextd': [
  files('dispatcher_test.cc', 'files_test.cc', 'lmkd_test.cc', 'signals_test.cc'),
  [subcontextd_dep, harness_dep]]}
