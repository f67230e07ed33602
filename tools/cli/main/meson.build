# The commands that a device has too.
device_cli_needs = [check_dep, control_dep, explain_dep]
device_cli_dep = declare_dependency(
  link_with: static_library('device-cli', 'device.cc', dependencies: device_cli_needs),
  dependencies: device_cli_needs)

cli_dep = declare_dependency(dependencies: [vm_dep, patch_dep, diff_dep, device_cli_dep])
