plot_page = configuration_data()
plot_page.set('PAGE', import('fs').read('plot_page.html'))
configure_file(input: 'plot_page.h.in', output: 'plot_page.h', configuration: plot_page)

explain_needs = [control_dep, devices_dep, trace_dep]
explain_dep = declare_dependency(
  link_with: static_library('explain',
    'blame.cc',
    'boot.cc',
    'daemon.cc',
    'event.cc',
    'facts.cc',
    'failures.cc',
    'page_data.cc',
    'path.cc',
    'plot.cc',
    'property.cc',
    'reasons.cc',
    'service.cc',
    'unloaded.cc',
    'waits.cc',
    'why.cc',
    dependencies: explain_needs, override_options: small_code),
  dependencies: explain_needs)
