#include "init-core/engine/keychords.h"

#include <linux/input.h>
#include <sys/epoll.h>
#include <sys/inotify.h>

#include <algorithm>
#include <array>
#include <climits>
#include <optional>

#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::engine {
namespace {

// The kernel's layout of a set of keys.
constexpr size_t kKeysPerWord = sizeof(unsigned long) * CHAR_BIT;
using KeyWords = std::array<unsigned long, KEY_CNT / kKeysPerWord>;

std::optional<std::bitset<KEY_CNT>> QueryKeys(int fd, unsigned long request) {
  KeyWords words{};
  if (ioctl(fd, request, words.data()) < 0) return std::nullopt;
  std::bitset<KEY_CNT> keys;
  for (size_t key = 0; key < KEY_CNT; ++key) {
    keys[key] = (words[key / kKeysPerWord] >> key % kKeysPerWord & 1) != 0;
  }
  return keys;
}

std::bitset<KEY_CNT> KeysDownOn(int fd) {
  return QueryKeys(fd, EVIOCGKEY(sizeof(KeyWords))).value_or(0);
}

// Without these masks there are more wake-ups, and nothing else changes.
void AskOnlyForKeys(int fd, const std::bitset<KEY_CNT>& keys) {
  KeyWords words{};
  for (size_t key = 0; key < KEY_CNT; ++key) {
    if (keys[key]) words[key / kKeysPerWord] |= 1UL << key % kKeysPerWord;
  }
  const unsigned long types = 1UL << EV_KEY;
  const input_mask masks[] = {{EV_SYN, sizeof types, reinterpret_cast<uintptr_t>(&types)},
                              {EV_KEY, sizeof words, reinterpret_cast<uintptr_t>(words.data())}};
  for (const input_mask& mask : masks) ioctl(fd, EVIOCSMASK, &mask);
}

bool AddToEpoll(int epoll, int fd) {
  epoll_event interest{.events = EPOLLIN};
  return epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &interest) == 0;
}

}  // namespace

Keychords::Keychords(std::vector<Chord> chords, std::function<void(const Chord&)> on_chord,
                     std::string folder)
    : on_chord_(std::move(on_chord)), folder_(std::move(folder)) {
  for (Chord& chord : chords) {
    std::sort(chord.begin(), chord.end());
    if (chord.empty() || chord.front() < 0 || chord.back() >= KEY_CNT) continue;
    for (const int key : chord) wanted_[key] = true;
    is_held_.emplace(std::move(chord), false);
  }
  if (is_held_.empty()) return;
  epoll_.Reset(epoll_create1(EPOLL_CLOEXEC));
  inotify_.Reset(inotify_init1(IN_CLOEXEC | IN_NONBLOCK));
  if (!AddToEpoll(epoll_.get(), inotify_.get())) {
    os::LogError(ErrnoError("keycodes will not work: cannot watch ", folder_).message());
  }
}

bool Keychords::Read() {
  if (!epoll_.valid()) return false;
  char notices[4096];
  while (read(inotify_.get(), notices, sizeof notices) > 0) must_search_ = true;
  const bool had_keyboards = !keyboards_.empty();
  // First, because a new device may have the name of one that is gone.
  for (auto entry = keyboards_.begin(); entry != keyboards_.end();) {
    entry = ReadKeyboard(entry->second) ? std::next(entry) : keyboards_.erase(entry);
  }
  if (had_keyboards) ReportNewChords();
  if (std::exchange(must_search_, false)) FindKeyboards();
  epoll_event ready{};
  return epoll_wait(epoll_.get(), &ready, 1, 0) > 0;
}

void Keychords::FindKeyboards() {
  // Until ueventd has made the folder, its parent is watched.
  constexpr uint32_t kArrivals = IN_CREATE | IN_MOVED_TO | IN_ONLYDIR;
  if (inotify_add_watch(inotify_.get(), folder_.c_str(), kArrivals) < 0) {
    parent_watch_ = inotify_add_watch(inotify_.get(), os::Dirname(folder_).c_str(), kArrivals);
    if (inotify_add_watch(inotify_.get(), folder_.c_str(), kArrivals) < 0) return ReportNewChords();
  }
  if (parent_watch_ >= 0) inotify_rm_watch(inotify_.get(), std::exchange(parent_watch_, -1));
  for (const std::string& name : os::NamesIn(folder_)) {
    if (name.starts_with("event") && !keyboards_.contains(name)) OpenKeyboard(name);
  }
  ReportNewChords();
}

void Keychords::OpenKeyboard(const std::string& name) {
  auto fd = os::Open(Cat(folder_, "/", name), O_RDONLY | O_NONBLOCK);
  if (!fd.ok()) {
    if (!absl::IsNotFound(fd.status())) os::LogWarning("keycodes: ", fd.status().message());
    return;
  }
  const Keys keys = QueryKeys(fd->get(), EVIOCGBIT(EV_KEY, sizeof(KeyWords))).value_or(wanted_);
  if ((keys & wanted_).none()) return;
  AskOnlyForKeys(fd->get(), wanted_);
  if (!AddToEpoll(epoll_.get(), fd->get())) return;
  const Keys down = KeysDownOn(fd->get());
  keyboards_[name] = {*std::move(fd), down};
  os::LogDebug("keycodes: watching ", folder_, "/", name);
}

bool Keychords::ReadKeyboard(Keyboard& keyboard) {
  std::array<input_event, 64> events{};
  const ssize_t size = read(keyboard.fd.get(), events.data(), sizeof events);
  if (size <= 0) return size < 0 && (errno == EAGAIN || errno == EINTR);
  for (size_t i = 0; i < size / sizeof(input_event); ++i) {
    const input_event& event = events[i];
    const bool lost_events = event.type == EV_SYN && event.code == SYN_DROPPED;
    if (lost_events) keyboard.down = KeysDownOn(keyboard.fd.get());
    if (event.type == EV_KEY && event.code < KEY_CNT) keyboard.down[event.code] = event.value != 0;
    ReportNewChords();
    if (lost_events) break;
  }
  return true;
}

void Keychords::ReportNewChords() {
  Keys down;
  for (const auto& [name, keyboard] : keyboards_) down |= keyboard.down;
  for (auto& [chord, was_held] : is_held_) {
    const bool is_held =
        std::all_of(chord.begin(), chord.end(), [&](int key) { return down[key]; });
    if (!std::exchange(was_held, is_held) && is_held) on_chord_(chord);
  }
}

}  // namespace splinit::engine
