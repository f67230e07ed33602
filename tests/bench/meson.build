bench_needs = [os_dep, wire_dep, dependency('absl_str_format', static: true)]
alias_target('benchmarks',
  executable('bench-service', 'service.c', link_args: program_link_args, build_by_default: false),
  executable('bench-probe', 'probe.cc', dependencies: [props_dep, c_library_dep],
    link_args: program_link_args, build_by_default: false),
  executable('bench', 'bench.cc', 'contenders.cc', dependencies: bench_needs,
    override_options: test_options, build_by_default: false))

executable('link-order', 'link_order/executed.cc', 'link_order/link_order.cc', 'contenders.cc',
  dependencies: bench_needs, override_options: test_options, build_by_default: false)
