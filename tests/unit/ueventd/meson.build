unit_tests += {'ueventd': [
  files('formats_test.cc', 'ueventd_test.cc', '../../../init-core/engine/keychords.cc'),
  [ueventd_dep, selinux_setup_dep, harness_dep],
]}
