first_stage_program = executable('init-first-stage', 'guest.cc', 'main.cc', 'next_stage.cc',
  dependencies: os_dep, link_args: program_link_args,
  install: true, install_dir: device_program_dir)
