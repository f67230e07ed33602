// Checks a small tree, and gives its findings in a form that a test can compare.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "tools/cli/check/check.h"
#include "tools/cli/check/codes.h"

namespace splinit::check {

inline constexpr char kFirstScript[] = "system/etc/init/hw/init.rc";
inline const test::File kProgram{"system/bin/daemon", "#!/system/bin/sh\n"};

// "NAME:LINE SEVERITY CODE" for each finding.
inline std::vector<std::string> Summarize(const Options& options) {
  constexpr const char* kSeverities[] = {"error", "warning", "note"};
  const auto report = Check(options);
  if (!report.ok()) return {report.status().ToString()};
  std::vector<std::string> lines;
  for (const model::Finding& finding : report->findings) {
    EXPECT_EQ(std::ranges::count(kCodes, finding.code), 1) << finding.code;
    EXPECT_TRUE(os::Exists(finding.where.file) || finding.code == "no-scripts")
        << finding.where.file;
    lines.push_back(Cat(os::Basename(finding.where.file), ":", finding.where.line, " ",
                        kSeverities[static_cast<int>(finding.severity)], " ", finding.code));
  }
  return lines;
}

inline std::vector<std::string> InFolder(const std::vector<test::File>& files,
                                         Options options = {}) {
  const test::Folder folder;
  for (const test::File& file : files) folder.Add(file);
  options.paths = {folder.path()};
  return Summarize(options);
}

inline std::vector<std::string> InTree(const std::string& script,
                                       std::vector<test::File> files = {},
                                       const Options& options = {}) {
  files.push_back({kFirstScript, script});
  files.push_back(kProgram);
  return InFolder(files, options);
}

// The messages instead.
inline std::vector<std::string> MessagesIn(const std::vector<test::File>& files) {
  const test::Folder folder;
  for (const test::File& file : files) folder.Add(file);
  const auto report = Check({{folder.path()}});
  if (!report.ok()) return {report.status().ToString()};
  std::vector<std::string> messages;
  for (const model::Finding& finding : report->findings) messages.push_back(finding.message);
  return messages;
}

}  // namespace splinit::check
