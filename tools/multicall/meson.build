multicall_main = files('main.cc')
# The first copy of a template is the one that is kept, so the small and slow ones come last.
programs_besides_pid1 = [
  engine_main_dep, propertyd_main_dep, subcontextd_main_dep, ueventd_main_dep,
  first_stage_dep, toolbox_dep, device_cli_dep,
]
# `./dev link-order` writes the script, from the map.
link_order_args = is_optimized ? [
  '-Wl,-T,' + meson.current_source_dir() / 'link_order.ld',
  '-Wl,-Map,' + meson.current_build_dir() / 'init.map',
] : []
multicall_program = executable('init', multicall_main,
  dependencies: [pid1_dep, programs_besides_pid1],
  link_args: program_link_args + link_order_args, link_depends: 'link_order.ld',
  install: true, install_dir: device_program_dir)

foreach name : ['init-engine', 'propertyd', 'subcontextd', 'ueventd', 'toolbox', 'splinit']
  install_symlink(name, pointing_to: 'init', install_dir: device_program_dir)
endforeach
