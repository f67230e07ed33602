project('splinit', 'cpp', 'c',
  version: '0.1.0',
  meson_version: '>= 1.0',
  default_options: [
    'cpp_std=c++20', 'optimization=2', 'debug=false', 'warning_level=2', 'werror=true',
    'default_library=static', 'b_staticpic=false', 'b_lundef=false',
    # Library headers take most of the compiler's time, and eight files can share one reading.
    'unity=on', 'unity_size=8',
  ])

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-ffunction-sections', '-fdata-sections', '-fstack-protector-strong',
  # Designated initializers leave the other members at their defaults on purpose.
  '-Wno-missing-field-initializers',
  # GCC 12 reports these falsely inside std::string and std::variant.
  cpp.get_id() == 'gcc' ? ['-Wno-restrict', '-Wno-maybe-uninitialized'] : [],
  '-DSPLINIT_VERSION="@0@"'.format(meson.project_version()),
  language: 'cpp')
is_optimized = (get_option('optimization') not in ['0', 'plain']
  and get_option('b_sanitize') == 'none')
# For code that a device carries, and that runs once or waits for a person.
small_code = is_optimized ? ['optimization=s'] : []
if is_optimized
  # Some C libraries warn about it in the tests, which are not optimized.
  add_project_arguments('-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=2', '-Wno-cpp',
    language: ['c', 'cpp'])
endif
if cpp.get_define('__PIE__') == ''
  add_project_arguments('-fPIC', language: ['c', 'cpp'])
endif
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif
add_project_link_arguments('-Wl,--gc-sections', '-Wl,-z,relro,-z,now', language: ['c', 'cpp'])

root_include = include_directories('.')

# Programs that run inside a tree are static: the tree may have another libc, or none.
program_link_args = []
if get_option('b_sanitize') == 'none'
  # glibc has no static PIE for some processors, such as 32-bit ARM.
  program_link_args = cpp.has_link_argument('-static-pie') ? ['-static-pie'] : ['-static']
  # Relocations in a packed form take a twentieth of the room.
  if cpp.has_header_symbol('elf.h', 'DT_RELR')
    program_link_args += (cpp.get_linker_id() == 'ld.lld' ? ['-Wl,--pack-dyn-relocs=relr']
      : cpp.get_supported_link_arguments('-Wl,-z,pack-relative-relocs'))
  endif
endif
# Where the host tool finds the programs that it lays into a tree.
device_program_dir = get_option('libexecdir') / 'splinit'

threads_dep = dependency('threads')
absl_dep = declare_dependency(dependencies: [
  dependency('absl_statusor', static: true),
  dependency('absl_flat_hash_map', static: true),
  dependency('absl_time', static: true),
])
capnp_dep = dependency('capnp', static: true)
capnp_rpc_dep = dependency('capnp-rpc', static: true)
json_dep = dependency('nlohmann_json')
cpp.has_header('protozero/pbf_reader.hpp', required: true)

subdir('protocol')
subdir('lib')
subdir('init-core')
subdir('propertyd')
subdir('subcontextd')
subdir('ueventd')
subdir('tools')
# What gets installed. Meson's default target would build every test as well.
alias_target('programs', multicall_program, first_stage_program, splinit_tool, stand_in,
  client_library, c_library.get_shared_lib(), c_library.get_static_lib())
alias_target('device-programs', multicall_program, first_stage_program, stand_in)
if get_option('tests')
  subdir('tests')
endif
