// Turns the bytes of rc files into actions, services and findings. Makes no system call.
//
// A bad line is reported and skipped. A bad section header takes its section's lines with it, so
// that they never join the section before.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lib/os/users.h"
#include "lib/rc/options.h"
#include "lib/text/expand.h"
#include "lib/text/tokenizer.h"
#include "protocol/config.model.h"

namespace splinit::rc {

inline constexpr size_t kMaxServices = 50'000;
inline constexpr size_t kMaxActions = 200'000;
inline constexpr size_t kMaxTotalWords = 4'000'000;
inline constexpr size_t kMaxFindings = 5'000;

struct Import {
  uint32_t line = 0;
  std::string path;  // As written: not expanded.
};

class Parser {
 public:
  // Both may be null: no property is set, and any user exists.
  Parser(text::PropertyLookup properties, const os::UserDatabase* users);

  // Adds one file's content, and returns its imports for the caller to follow.
  std::vector<Import> Parse(std::string_view bytes, const std::string& file, bool vendor);

  void Report(model::Location where, model::Severity severity, std::string_view code,
              std::string message);

  // Whether a limit has been passed. Nothing more is read then.
  bool full() const { return full_; }
  void Refuse(model::Location where, std::string_view what, size_t limit);

  model::Scripts Take() { return std::move(scripts_); }

 private:
  enum class Section { kNone, kAction, kService, kImport, kBad };

  void ReadStatement();
  void StartAction();
  void StartService();
  void StartImport();
  void EndSection();
  void ReadOption(const OptionKeyword& keyword);
  void ReadCommand(Arguments args, std::vector<model::Command>& commands);
  void RejectLine();
  void WarnOfSuspectText();
  void Error(std::string_view code, std::string_view message);
  void Warn(std::string_view code, std::string message);
  void RefuseService(std::string_view option, std::string_view cause);

  text::PropertyLookup properties_;
  const os::UserDatabase* users_;
  model::Scripts scripts_;
  size_t words_ = 0;
  bool full_ = false;

  // Of the file being read.
  std::string file_;
  bool vendor_ = false;
  std::vector<Import> imports_;
  text::Statement statement_;
  bool statement_reported_ = false;
  Section section_ = Section::kNone;
};

}  // namespace splinit::rc
