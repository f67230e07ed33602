client_library = static_library('splinit-client', 'client.cc', 'fields.cc', 'transport.cc',
  dependencies: [os_dep, wire_dep, capnp_rpc_dep], install: true)
client_dep = declare_dependency(link_with: client_library, dependencies: [os_dep, model_dep])

import('pkgconfig').generate(
  name: 'splinit-client',
  description: 'A client of the control protocol of splinit',
  subdirs: 'splinit',
  libraries: ['-L${libdir}', '-lsplinit-client'],
  requires: ['capnp-rpc', 'absl_statusor', 'absl_strings', 'absl_cord'],
  variables: ['schemadir=${includedir}/splinit/protocol'])
