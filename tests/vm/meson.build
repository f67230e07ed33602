test('vm',
  executable('vm_test',
    'harness.cc', 'android_test.cc', 'command_test.cc', 'container_test.cc', 'devices_test.cc',
    'disk_test.cc', 'first_stage_test.cc', 'mounts_test.cc', 'outage_test.cc', 'policy_test.cc',
    'services_test.cc',
    dependencies: [booted_system_dep, disk_formats_dep],
    override_options: test_options + ['unity_size=16'], build_by_default: false),
  suite: 'vm', protocol: 'gtest', timeout: 1800)
