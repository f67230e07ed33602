toolbox = executable('toolbox', 'labels.cc', 'main.cc', 'reading.cc', 'setting.cc', 'watchdogd.cc',
  dependencies: [props_dep, selinux_dep], link_args: program_link_args,
  install: true, install_dir: device_program_dir)
