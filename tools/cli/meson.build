# Debian's BusyBox has one path and one list of applets on every processor.
busybox = find_program('busybox', dirs: ['/bin', '/usr/bin'], native: true)
build_facts = configuration_data()
build_facts.set_quoted('SPLINIT_BUSYBOX', busybox.full_path())
build_facts.set_quoted('SPLINIT_BUSYBOX_APPLETS',
  ' '.join(run_command(busybox, '--list', check: true).stdout().split()))
# Relative, so that an installation can be moved.
build_facts.set_quoted('SPLINIT_PROGRAMS_FROM_BINDIR',
  run_command('realpath', '-m', '-s', '--relative-to', get_option('prefix') / get_option('bindir'),
    get_option('prefix') / device_program_dir, check: true).stdout().strip())
build_facts.set_quoted('SPLINIT_BASE_SCRIPTS_FROM_BINDIR',
  run_command('realpath', '-m', '-s', '--relative-to', get_option('prefix') / get_option('bindir'),
    get_option('prefix') / base_script_dir, check: true).stdout().strip())
configure_file(output: 'build_facts.h', configuration: build_facts)

# What every command shares: the command line, and output as text or JSON.
frame_needs = [client_dep, json_dep, props_dep, rc_dep, text_dep, dependency('CLI11')]
frame_dep = declare_dependency(
  link_with: static_library('frame',
    'command_line.cc', 'event_loop.cc', 'future_path.cc', 'help.cc', 'json.cc',
    'option_values.cc', 'text.cc',
    dependencies: frame_needs, override_options: small_code),
  dependencies: frame_needs)

# In the order of the pipeline: each folder may use those before it.
subdir('trace')
subdir('unpack')
subdir('system')
subdir('check')
subdir('sandbox')
subdir('boot')
subdir('image')
subdir('patch')
subdir('bridge')
subdir('vm')
subdir('control')
subdir('explain')
subdir('diff')
subdir('main')
