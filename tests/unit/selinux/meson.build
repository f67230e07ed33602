unit_tests += {'selinux': [files('label_table_test.cc', 'policy_update_test.cc', 'selinux_test.cc'),
  [selinux_setup_dep, harness_dep]]}
