client_library = static_library('splinit-client', 'client.cc', 'transport.cc',
  dependencies: [os_dep, wire_dep, capnp_rpc_dep])
client_dep = declare_dependency(link_with: client_library, dependencies: [os_dep, model_dep])
