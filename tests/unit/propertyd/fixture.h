#pragma once

#include <sys/mman.h>

#include "lib/props/contexts.h"
#include "propertyd/store/database.h"
#include "tests/boot/harness.h"

namespace splinit::propertyd {

// What outlives a propertyd, in a temporary folder.
struct SavedState {
  std::string directory() const { return root / "areas"; }

  // As the next propertyd does.
  std::unique_ptr<Database> Open() const {
    auto database = Database::Open(state.get(), directory(), [this] {
      props::ContextsFile file = props::ParseContexts(contexts, "/contexts");
      return Database::Seed{
          props::SerializeContexts(file.rules, file.findings), defaults, {.area_size = area_size}};
    });
    EXPECT_TRUE(database.ok()) << database.status();
    return *std::move(database);
  }

  std::string contexts;
  Defaults defaults;
  size_t area_size = 0;
  test::Folder root;
  os::UniqueFd state{memfd_create("state", MFD_CLOEXEC)};
};

inline std::string Words(std::initializer_list<uint32_t> words) {
  return {reinterpret_cast<const char*>(words.begin()), words.size() * 4};
}

inline std::string Padded(std::string text, size_t size) {
  text.resize(size);
  return text;
}

}  // namespace splinit::propertyd
