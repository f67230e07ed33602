multicall_main = files('main.cc')
programs_besides_pid1 = [
  first_stage_dep, engine_main_dep, propertyd_main_dep, subcontextd_main_dep, ueventd_main_dep,
  toolbox_dep, device_cli_dep,
]
multicall_program = executable('init', multicall_main,
  dependencies: [pid1_dep, programs_besides_pid1],
  link_args: program_link_args, install: true, install_dir: device_program_dir)

foreach name : ['init-engine', 'propertyd', 'subcontextd', 'ueventd', 'toolbox', 'splinit']
  install_symlink(name, pointing_to: 'init', install_dir: device_program_dir)
endforeach
