stand_in = executable('stand-in', 'stand_in.c', link_args: program_link_args,
  install: true, install_dir: device_program_dir)
