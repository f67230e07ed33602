#include "propertyd/store/origins.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "propertyd/store/barrier.h"

namespace splinit::propertyd {

namespace {

// Comes before each field of a refusal, and is in no path.
constexpr char kRefusalMark[] = "\x1f";

}  // namespace

Origins::Origins(Memory& memory) : memory_(memory) {
  for (uint32_t at = 0; at < memory_.labels_size;) {
    const std::string_view label = memory_.labels + at;
    labels_[label] = at + 1;
    at += label.size() + 1;
  }
  // First, so that it has room when other labels no longer do.
  Place("a file");
}

Source Origins::Place(std::string_view label, uint32_t line) {
  if (const auto known = labels_.find(label); known != labels_.end()) return {known->second, line};
  const uint32_t at = memory_.labels_size;
  if (at + label.size() >= sizeof memory_.labels) return {1, line};
  char* text = memory_.labels + at;
  text[label.copy(text, label.size())] = '\0';
  StoreWithBarrier(memory_.labels_size, at + label.size() + 1);
  labels_[{text, label.size()}] = at + 1;
  return {at + 1, line};
}

void Origins::KeepRefusal(const model::Finding& finding) {
  constexpr size_t kLongestMessage = 1000;
  if (finding.severity == model::Severity::kNote || memory_.labels_size > sizeof memory_.labels / 4)
    return;
  std::string label;
  for (const std::string& field :
       {finding.where.file, Cat(finding.where.line), Cat(static_cast<int>(finding.severity)),
        finding.code, finding.message.substr(0, kLongestMessage)}) {
    label += kRefusalMark + field;
  }
  std::ranges::replace(label, '\0', '?');
  Place(label);
}

std::vector<model::Finding> Origins::Refusals() const {
  std::vector<model::Finding> findings;
  for (const auto& [label, number] : labels_) {
    if (!label.starts_with(kRefusalMark)) continue;
    const std::vector<std::string> fields =
        absl::StrSplit(Absl(label.substr(1)), absl::MaxSplits(kRefusalMark, 4));
    uint32_t line = 0;
    if (fields.size() != 5 || !absl::SimpleAtoi(fields[1], &line)) continue;
    const auto severity = fields[2] == "0" ? model::Severity::kError : model::Severity::kWarning;
    findings.push_back({{fields[0], line}, severity, fields[3], fields[4]});
  }
  std::ranges::sort(findings, {},
                    [](const auto& item) { return std::tie(item.where.file, item.where.line); });
  return findings;
}

Source Origins::Process(pid_t pid, uid_t uid) {
  // A burst of sets from one process asks the kernel for its name once.
  constexpr os::Nanos kNameLifetime = 100 * os::kMillisecond;
  const os::Nanos now = os::Now();
  if (last_process_.number != static_cast<uint32_t>(pid) ||
      now - last_process_at_ > kNameLifetime) {
    last_process_ = {.number = static_cast<uint32_t>(pid)};
    last_process_at_ = now;
    char* name = last_process_.process;
    const os::UniqueFd fd(open(Cat("/proc/", pid, "/comm").c_str(), O_RDONLY | O_CLOEXEC));
    const ssize_t length = fd.valid() ? read(fd.get(), name, sizeof last_process_.process) : 0;
    if (length > 0) name[length - 1] = '\0';
  }
  last_process_.uid = uid;
  return last_process_;
}

// Null if the old value is saved already, or if there is no room.
Origins::Memory::Overridden* Origins::RoomForOverridden(Memory::Current& current, uint64_t stamp) {
  Memory::Overridden* oldest = nullptr;
  for (std::atomic<uint32_t>& link : current.overridden) {
    if (link == 0) {
      const uint32_t count = memory_.overridden_count;
      if (count == std::size(memory_.overridden)) break;
      StoreWithBarrier(memory_.overridden_count, count + 1);
      StoreWithBarrier(link, count + 1);
    }
    Memory::Overridden& entry = memory_.overridden[link - 1];
    if (entry.by_stamp == stamp) return nullptr;
    if (entry.by_stamp == 0) return &entry;
    if (oldest == nullptr || entry.by_stamp < oldest->by_stamp) oldest = &entry;
  }
  return oldest;
}

void Origins::Record(PropertyId id, uint64_t stamp, const Source& source,
                     std::optional<std::string_view> old_value) {
  Memory::Current& current = memory_.current[id];
  if (Memory::Overridden* entry = old_value ? RoomForOverridden(current, stamp) : nullptr) {
    StoreWithBarrier(entry->by_stamp, 0);
    entry->source = current.source;
    constexpr size_t kRoom = sizeof entry->value - 1;
    entry->value[old_value->copy(entry->value, kRoom)] = '\0';
    if (old_value->size() > kRoom) std::fill_n(entry->value + kRoom - 3, 3, '.');
    StoreWithBarrier(entry->by_stamp, stamp);
  }
  current.source = source;
  StoreWithBarrier(current.stamp, stamp);
}

std::vector<model::Origin> Origins::OverriddenBy(PropertyId id) const {
  std::vector<const Memory::Overridden*> entries;
  for (const uint32_t link : memory_.current[id].overridden) {
    if (link != 0) entries.push_back(&memory_.overridden[link - 1]);
  }
  std::ranges::sort(entries, std::greater(),
                    [](const auto* entry) { return entry->by_stamp.load(); });
  std::vector<model::Origin> origins;
  origins.reserve(entries.size());
  for (const auto* entry : entries) origins.push_back({entry->value, Describe(entry->source)});
  return origins;
}

std::string Origins::Describe(const Source& source) const {
  if (source.label != 0) {
    const char* label = memory_.labels + source.label - 1;
    return source.number == 0 ? label : Cat(label, ":", source.number);
  }
  std::string text = Cat("pid ", source.number);
  if (source.process[0] != '\0') text += Cat(" (", os::Printable(source.process), ")");
  if (source.uid != 0) text += Cat(", uid ", source.uid);
  return text;
}

}  // namespace splinit::propertyd
