// Loads kernel modules as modprobe does, from the text files that depmod and Android's build leave
// beside them: modules.dep, .softdep, .alias, .options, .blocklist and a load list.
//
// A module is known by its file's name without ".ko", with '-' and '_' alike. Each request is
// first turned into a plan, in which a module follows those that it needs; then the plan is run.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::modules {

// Hands one file to the kernel. "Already loaded" is success, and an error explains the errno.
absl::Status InsertModule(const std::string& path, const std::string& options, int flags = 0);

struct LoaderOptions {
  std::vector<std::string> directories;
  std::string load_list = "modules.load";
  std::string kernel_command_line;  // For its "module.option=value" words.
  std::function<absl::Status(const std::string& path, const std::string& options)> insert =
      [](const std::string& path, const std::string& options) {
        return InsertModule(path, options);
      };
};

class Loader {
 public:
  // Reads the files. A missing one is empty, and a bad line is skipped.
  explicit Loader(LoaderOptions options);
  ~Loader();

  // "file:line: cause" for each bad line.
  const std::vector<std::string>& problems() const;

  // Loads the module of that name, or every module that has it as an alias. IsNotFound if there is
  // no such module, IsPermissionDenied if it is on the blocklist.
  absl::Status Load(const std::string& name);

  // Loads the load list, without what is blocked: in order with one thread, else as dependencies
  // allow. Goes on after a failure; the error names each module that failed, and why.
  absl::Status LoadListed(unsigned threads = 1);

  size_t loaded_count() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace splinit::modules
