capnp_tool = find_program('capnp')
plain_generator = executable('capnpc-plain', 'generator/plain_generator.cc',
  dependencies: dependency('capnp', native: true), native: true,
  override_options: ['optimization=0', 'b_sanitize=none'])

# Each schema gives NAME.capnp.h (the wire form), NAME.model.h (plain structs) and
# NAME.convert.h (ToWire and FromWire between the two).
public_schemas = ['plain', 'common', 'config', 'timeline', 'control']
daemon_schemas = ['link', 'handover', 'propertyd', 'subcontextd', 'ueventd', 'engine_state']

schema_files = []
foreach name : public_schemas + daemon_schemas
  schema_files += files(name + '.capnp')
endforeach

protocol_include_dir = get_option('includedir') / 'splinit' / 'protocol'
foreach name : public_schemas
  install_data(name + '.capnp', install_dir: protocol_include_dir)
endforeach

schema_targets = []
schema_sources = []
schema_headers = []
foreach name : public_schemas + daemon_schemas
  generated = custom_target(name + '_schema',
    input: name + '.capnp',
    output: [name + '.capnp.c++', name + '.capnp.h', name + '.model.h', name + '.convert.h'],
    depend_files: schema_files,
    depends: plain_generator,
    install: name in public_schemas,
    install_dir: [false, false, protocol_include_dir, false],
    command: [capnp_tool, 'compile', '--src-prefix', meson.current_source_dir(),
      '-oc++:@OUTDIR@', '-o' + plain_generator.full_path() + ':@OUTDIR@',
      meson.current_source_dir() / name + '.capnp'])
  schema_targets += generated
  schema_sources += generated[0]
  schema_headers += [generated[1], generated[2], generated[3]]
endforeach

alias_target('schema-headers', schema_targets)

# For logic: the plain structs, and no Cap'n Proto.
model_dep = declare_dependency(sources: schema_headers, include_directories: root_include)

# For the IPC edge. Add capnp_rpc_dep to use interfaces.
wire_dep = declare_dependency(
  link_with: static_library('wire', schema_sources, dependencies: [model_dep, capnp_dep],
    override_options: ['unity=off']),
  dependencies: [model_dep, capnp_dep])

# Its code is in lib/client, since nothing here may depend on lib/.
install_headers('client/client.h', install_dir: protocol_include_dir / 'client')
