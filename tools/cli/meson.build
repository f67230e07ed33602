busybox = find_program('busybox', dirs: ['/bin', '/usr/bin'])
build_facts = configuration_data()
build_facts.set_quoted('SPLINIT_BUSYBOX', busybox.full_path())
build_facts.set_quoted('SPLINIT_BUSYBOX_APPLETS',
  ' '.join(run_command(busybox, '--list', check: true).stdout().split()))
# Relative, so that an installation can be moved.
build_facts.set_quoted('SPLINIT_PROGRAMS_FROM_BINDIR',
  run_command('realpath', '-m', '-s', '--relative-to', get_option('prefix') / get_option('bindir'),
    get_option('prefix') / device_program_dir, check: true).stdout().strip())
configure_file(output: 'build_facts.h', configuration: build_facts)

plot_page = configuration_data()
plot_page.set('PAGE', import('fs').read('explain/plot_page.html'))
configure_file(input: 'explain/plot_page.h.in', output: 'plot_page.h', configuration: plot_page)

# Apart, so that its tests and its fuzzer build without the rest.
check_needs = [devices_dep, props_dep, rc_dep, selinux_dep, storage_dep]
check_dep = declare_dependency(
  link_with: static_library('check', 'boot/layout.cc',
    'check/check.cc', 'check/commands.cc', 'check/events.cc', 'check/inputs.cc',
    'check/programs.cc', 'check/properties.cc', 'check/reading.cc', 'check/script_layout.cc',
    'check/services.cc', 'check/stock.cc',
    dependencies: check_needs),
  dependencies: check_needs)

cli_needs = [
  check_dep, client_dep, disk_formats_dep, json_dep, modules_dep, rc_dep, selinux_dep, text_dep,
  dependency('CLI11'), dependency('zlib', static: true),
]
cli_sources = files(
  'command_line.cc', 'event_loop.cc', 'future_path.cc', 'help.cc', 'json.cc', 'text.cc',
  'boot/follower.cc', 'boot/options.cc', 'boot/stand_ins.cc',
  'control/bridge.cc', 'control/properties.cc', 'control/remote.cc', 'control/services.cc',
  'control/status.cc', 'control/streams.cc', 'control/wait.cc',
  'explain/commands.cc', 'explain/explanation.cc',
  'sandbox/boot_command.cc', 'sandbox/child.cc', 'sandbox/data_folder.cc',
  'sandbox/ids.cc', 'sandbox/launch.cc', 'sandbox/offered_socket.cc', 'sandbox/output_relay.cc',
  'sandbox/root.cc', 'sandbox/terminal.cc',
  'image/additions.cc', 'image/builder.cc', 'image/container.cc', 'image/disk.cc',
  'image/disk_plan.cc', 'image/file_system.cc', 'image/gpt.cc', 'image/host_files.cc',
  'image/image_command.cc', 'image/kernel.cc', 'image/ramdisk.cc', 'image/signing_key.cc',
  'vm/guest_command.cc', 'vm/host_line.cc', 'vm/port_bridge.cc', 'vm/preparation.cc', 'vm/qemu.cc',
  'vm/remote_command.cc', 'vm/tunnel.cc', 'vm/vm_command.cc',
  'check/command.cc',
)
cli_dep = declare_dependency(
  link_with: static_library('cli', cli_sources, dependencies: cli_needs),
  dependencies: cli_needs)
