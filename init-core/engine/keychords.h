// Watches the input devices for the key combinations that services name with `keycodes`.
//
// A chord is held when each of its keys is down on some keyboard, and is reported once each time
// that it becomes held. Devices may come and go. Only those that have one of the keys stay open,
// and the kernel is told to send no other key, so typing wakes nobody.
#pragma once

#include <linux/input-event-codes.h>

#include <bitset>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "lib/os/unique_fd.h"

namespace splinit::engine {

class Keychords {
 public:
  using Chord = std::vector<int>;  // Sorted.

  Keychords(std::vector<Chord> chords, std::function<void(const Chord&)> on_chord,
            std::string folder = "/dev/input");

  // For a watch that takes over from another, which has reported what is held already.
  void PassOverHeldChords() {
    for (auto& [chord, is_held] : is_held_) is_held = true;
  }
  // Call Read at first, and then whenever this is readable. -1 if there are no chords.
  int fd() const { return epoll_.get(); }
  // Returns false once nothing is left to read.
  bool Read();

 private:
  using Keys = std::bitset<KEY_CNT>;
  struct Keyboard {
    os::UniqueFd fd;
    Keys down;
  };

  void FindKeyboards();
  void OpenKeyboard(const std::string& name);
  // False if the device is gone.
  bool ReadKeyboard(Keyboard& keyboard);
  void ReportNewChords();

  std::map<Chord, bool> is_held_;
  std::function<void(const Chord&)> on_chord_;
  std::string folder_;
  Keys wanted_;
  os::UniqueFd epoll_;
  os::UniqueFd inotify_;
  int parent_watch_ = -1;
  bool must_search_ = true;
  std::map<std::string, Keyboard> keyboards_;
};

}  // namespace splinit::engine
