# The bare link to PID 1, without an RPC system.
link_dep = declare_dependency(dependencies: [os_dep, wire_dep])

ipc_dep = declare_dependency(
  link_with: static_library('ipc', 'connection.cc', 'daemon.cc', 'socket_stream.cc',
    dependencies: [link_dep, capnp_rpc_dep]),
  dependencies: [link_dep, capnp_rpc_dep])
