unit_tests += {'elf': [files('elf_test.cc'), [elf_dep]]}
