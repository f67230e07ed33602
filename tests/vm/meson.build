old_kernel_init = executable('old-kernel-init', 'old_kernel_init.cc',
  include_directories: root_include, link_args: program_link_args, build_by_default: false)

test('vm',
  executable('vm_test',
    'harness.cc', 'android_test.cc', 'cgroups_test.cc', 'command_test.cc', 'container_test.cc',
    'devices_test.cc',
    'disk_test.cc', 'first_stage_test.cc', 'mounts_test.cc', 'old_kernel_test.cc', 'outage_test.cc',
    'phone_test.cc', 'policy_test.cc', 'services_test.cc', 'stock_policy_test.cc', 'storage_test.cc',
    dependencies: [booted_system_dep, disk_formats_dep, test_images_dep],
    override_options: test_options + ['unity_size=16'], build_by_default: false),
  depends: old_kernel_init, suite: 'vm', protocol: 'gtest', timeout: 1800)
