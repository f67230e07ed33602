// log and monitor: the commands that print what happens, line by line.

#include <algorithm>
#include <cstdio>
#include <map>

#include "lib/os/log.h"
#include "lib/os/utf8.h"
#include "protocol/names.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

struct LogArguments {
  std::string service;
  bool follow = false;
  bool json = false;
};

std::string Stamp(int64_t time) {
  char text[32];
  std::snprintf(text, sizeof text, "[%5lld.%06lld]", static_cast<long long>(time / os::kSecond),
                static_cast<long long>(time % os::kSecond / 1000));
  return text;
}

// The length of `text` without an end that the next bytes may change: half of a "\r\n", or of a
// UTF-8 sequence.
size_t SettledLength(std::string_view text) {
  if (text.ends_with('\r')) return text.size() - 1;
  for (size_t tail = 1; tail <= std::min<size_t>(text.size(), 3); ++tail) {
    const std::string_view end = text.substr(text.size() - tail);
    if (static_cast<unsigned char>(end[0]) >= 0xc2 && os::Utf8SequenceLength(end) == 0) {
      return text.size() - tail;
    }
    if ((end[0] & 0xc0) != 0x80) break;
  }
  return text.size();
}

// Chunks are not cut at line ends, and those of several services interleave.
class LogPrinter {
 public:
  explicit LogPrinter(const LogArguments& arguments) : arguments_(arguments) {}
  LogPrinter(const LogPrinter&) = delete;
  ~LogPrinter() {
    for (auto& [service, line] : partial_) {
      if (line.lost_bytes > 0) MarkGap(line);
      if (!line.bytes.empty()) Print(line);
    }
  }

  void Add(const model::LogChunk& chunk) {
    constexpr size_t kMaxLine = 64 << 10;
    model::LogChunk& line = partial_[chunk.service];
    line.service = chunk.service;
    line.time = chunk.time;
    for (const char byte : chunk.bytes) {
      // The rest of the line that a gap has cut.
      if (line.lost_bytes > 0) {
        ++line.lost_bytes;
        if (byte == '\n') MarkGap(line);
        continue;
      }
      if (byte != '\n') line.bytes += byte;
      if (byte != '\n' && line.bytes.size() < kMaxLine) continue;
      if (line.bytes.ends_with('\r')) line.bytes.pop_back();
      Print(line);
      line.bytes.clear();
      shown_ = 0;
    }
    if (chunk.lost_bytes > 0) {
      line.lost_bytes += chunk.lost_bytes + line.bytes.size() - shown_;
      if (std::exchange(shown_, 0) > 0) PrintLine("");
      line.bytes.clear();
    }
    // One service's output has no prefixes, so a prompt or a row of dots need not wait for its end.
    if (!arguments_.json && !arguments_.service.empty()) {
      const std::string_view fresh = std::string_view(line.bytes).substr(shown_);
      const size_t settled = SettledLength(fresh);
      std::fputs(os::Printable(fresh.substr(0, settled)).c_str(), stdout);
      shown_ += settled;
    }
  }

 private:
  void MarkGap(model::LogChunk& line) const {
    line.bytes =
        Cat("[splinit: ", line.lost_bytes, " bytes of output lost: this reader was too slow]");
    Print(line);
    line.bytes.clear();
    line.lost_bytes = 0;
  }

  void Print(const model::LogChunk& line) const {
    if (arguments_.json) {
      std::puts(ToJson(line).c_str());
    } else if (arguments_.service.empty()) {
      PrintLine(Cat(Stamp(line.time), " ", line.service, ": ", line.bytes));
    } else {
      PrintLine(std::string_view(line.bytes).substr(shown_));
    }
  }

  const LogArguments& arguments_;
  std::map<std::string, model::LogChunk> partial_;
  size_t shown_ = 0;  // Bytes of the one service's unfinished line that are printed.
};

absl::StatusOr<int> ShowLog(client::Client& client, const LogArguments& arguments) {
  // Shared, because the client keeps the callback.
  const auto printer = std::make_shared<LogPrinter>(arguments);
  const auto add = [weak = std::weak_ptr(printer)](const model::LogChunk& chunk) {
    if (const auto alive = weak.lock()) alive->Add(chunk);
  };
  if (arguments.follow) {
    RETURN_IF_ERROR(client.FollowLog(arguments.service, add));
    return FollowForever(client);
  }
  ASSIGN_OR_RETURN(std::vector<model::LogChunk> chunks, client.GetLog(arguments.service));
  std::ranges::stable_sort(chunks, {}, &model::LogChunk::time);
  std::ranges::for_each(chunks, add);
  return 0;
}

// On standard error, so that standard output is the service's alone.
absl::Status ShowExits(client::Client& client, const std::string& name) {
  ASSIGN_OR_RETURN(const model::Status status, client.GetStatus());
  const auto service = std::ranges::find(status.services, name, &model::ServiceStatus::name);
  if (service == status.services.end()) return absl::OkStatus();
  std::fflush(stdout);
  for (const model::Exit& exit : service->exits) {
    os::LogInfo(name, " (pid ", exit.pid, ") ", DescribeExit(exit), ", ",
                FormatDuration(status.now - exit.time), " ago");
  }
  return absl::OkStatus();
}

}  // namespace

Command LogCommand() {
  const auto arguments = std::make_shared<LogArguments>();
  return WithRemote(
      {.name = "log",
       .summary = "Print the kept output of one service, or of all",
       .details = "For one service, its last exit statuses follow on standard error.",
       .examples = {"splinit log httpd -f"},
       .options = {{"NAME", "", "A service", &arguments->service},
                   {"-f,--follow", "", "Keep printing what is written", &arguments->follow},
                   {"--json", "", "Print a JSON object for each line", &arguments->json}}},
      [arguments](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(const int exit_status, ShowLog(client, *arguments));
        if (!arguments->service.empty() && !arguments->follow && !arguments->json) {
          RETURN_IF_ERROR(ShowExits(client, arguments->service));
        }
        return exit_status;
      });
}

Command MonitorCommand() {
  const auto json = std::make_shared<bool>();
  return WithRemote({.name = "monitor",
                     .summary = "Print the calls between the daemons as they happen",
                     .examples = {"splinit monitor | grep propertyd"},
                     .options = {{"--json", "", "Print a JSON object for each call", json.get()}}},
                    [json](client::Client& client) -> absl::StatusOr<int> {
                      RETURN_IF_ERROR(client.Monitor([json](const model::Message& message) {
                        if (*json) {
                          std::puts(ToJson(message).c_str());
                        } else {
                          PrintLine(Cat(Stamp(message.time), " ", message.sender, " -> ",
                                        message.receiver, ": ", message.text));
                        }
                      }));
                      os::LogInfo("monitoring; Ctrl-C ends it");
                      return FollowForever(client);
                    });
}

}  // namespace splinit::cli
