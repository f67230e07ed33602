subdir('stand_in')
subdir('cli')

splinit_tool = executable('splinit', 'cli/main/host.cc', dependencies: cli_dep,
  link_args: program_link_args, install: true)
subdir('toolbox')
subdir('multicall')

# The tool writes its own man pages and completion, from the table that also gives `--help`.
if meson.can_run_host_binaries()
  meson.add_install_script('sh', '-c',
    'umask 022; "$0" --write-manual "$MESON_INSTALL_DESTDIR_PREFIX/$1"',
    splinit_tool, get_option('datadir'))
endif
install_subdir('../rootfs', install_dir: get_option('datadir') / 'splinit')
documentation_dir = get_option('datadir') / 'doc' / 'splinit'
install_subdir('../docs', install_dir: documentation_dir, strip_directory: true)
install_subdir('../protocol/example', install_dir: documentation_dir)
