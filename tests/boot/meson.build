folders = configuration_data()
folders.set_quoted('SPLINIT_SOURCE_DIR', meson.project_source_root())
folders.set_quoted('SPLINIT_BUILD_DIR', meson.project_build_root())
configure_file(output: 'folders.h', configuration: folders)

harness_dep = declare_dependency(
  link_with: static_library('harness', 'callers.cc', 'harness.cc',
    dependencies: [gtest_dep, os_dep], override_options: test_options, build_by_default: false),
  dependencies: [gtest_dep, os_dep])

booted_system_dep = declare_dependency(
  link_with: static_library('booted_system', 'booted_system.cc',
    dependencies: [harness_dep, client_dep], override_options: test_options,
    build_by_default: false),
  dependencies: [harness_dep, client_dep])

# Linked as C, to show that the library needs no C++ run time.
property_user = executable('property_user', 'property_user.c', link_language: 'c',
  dependencies: [c_library_dep, threads_dep], link_args: program_link_args,
  build_by_default: false)
# It links only if the shared library exports the functions.
shared_property_user = executable('shared_property_user', 'property_user.c', link_language: 'c',
  link_with: c_library.get_shared_lib(), include_directories: c_library_include,
  dependencies: threads_dep, build_by_default: false)
name_sender = executable('name-sender', 'name_sender.cc', dependencies: os_dep,
  link_args: program_link_args, build_by_default: false)
open_vsock = executable('open-vsock', 'open_vsock.cc', link_args: program_link_args,
  build_by_default: false)
notify_ready = executable('notify-ready', 'notify_ready.cc', dependencies: os_dep,
  link_args: program_link_args, build_by_default: false)

test('boot',
  executable('boot_test',
    'boot_command_test.cc',
    'booted_system_test.cc',
    'container_test.cc',
    'control_test.cc',
    'emulate_test.cc',
    'file_commands_test.cc',
    'firmware_test.cc',
    'launch_test.cc',
    'linux_root_test.cc',
    'linux_options_test.cc',
    'multicall_test.cc',
    'options_test.cc',
    'output_test.cc',
    'package_test.cc',
    'properties_test.cc',
    'stand_ins_test.cc',
    'system_commands_test.cc',
    'trace_test.cc',
    'trees_test.cc',
    'wall_test.cc',
    'why_test.cc',
    dependencies: booted_system_dep, override_options: test_options, build_by_default: false),
  depends: [name_sender, notify_ready, open_vsock, property_user, shared_property_user],
  suite: 'boot', protocol: 'gtest', timeout: 1200)

# A program of their own, so that these long tests run beside the others.
recovery_helpers = [notify_ready]
foreach name : ['limit-pids', 'message-killer']
  recovery_helpers += executable(name, name.underscorify() + '.cc', dependencies: os_dep,
    link_args: program_link_args, build_by_default: false)
endforeach
# To upgrade to: PID 1 is compiled another way, and all of it lies at other, fixed addresses.
recovery_helpers += executable('other-build', 'other_build.cc', multicall_main, pid1_sources,
  dependencies: [pid1_needs, programs_besides_pid1], cpp_args: '-fstack-protector-all',
  link_args: ['-static', '-Wl,--wrap=main'], override_options: test_options,
  build_by_default: false)
test('recovery',
  executable('recovery_test', 'debugging_test.cc', 'outage_test.cc', 'recovery_test.cc',
    'stored_state_test.cc', 'supervision_test.cc', 'upgrade_test.cc',
    dependencies: [booted_system_dep, capnp_rpc_dep, pid1_dep], override_options: test_options,
    build_by_default: false),
  depends: recovery_helpers, suite: 'boot', protocol: 'gtest', timeout: 1200)

test('limits',
  executable('limits_test', 'limits_test.cc', dependencies: booted_system_dep,
    override_options: test_options, build_by_default: false),
  depends: recovery_helpers, suite: 'limits', protocol: 'gtest', timeout: 900)
