executable('bench-coldboot', 'main.cc', dependencies: ueventd_dep, link_args: program_link_args,
  build_by_default: false)
