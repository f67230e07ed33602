// Carries output out of a booted system, and keys into it.
#pragma once

#include <termios.h>

#include <functional>
#include <string>

#include "tools/cli/event_loop.h"

namespace splinit::cli {

// Shows what arrives on `source` on standard error, in whole lines, as harmless text.
class LineRelay {
 public:
  // Gives whether to show a line, which comes with its prefix. It may narrow the view.
  using Filter = std::function<bool(std::string_view& line)>;

  LineRelay(EventLoop& loop, int source, std::string prefix, Filter filter = nullptr);
  LineRelay(const LineRelay&) = delete;
  ~LineRelay();

  // Shows what has arrived so far.
  void Drain();

 private:
  bool Read();
  void Show(std::string_view lines);

  EventLoop& loop_;
  int source_;
  std::string prefix_;
  Filter filter_;
  std::string partial_;
};

// A job in the background would be stopped for reading its terminal or changing its mode.
bool IsBackgroundJob();
// Standard input and output are a terminal, which the tool may take over.
bool OwnsTerminal();

// Puts the caller's terminal into raw mode while it lives.
class RawTerminal {
 public:
  RawTerminal();
  RawTerminal(const RawTerminal&) = delete;
  ~RawTerminal();

 private:
  termios saved_{};
};

// Joins the caller's terminal to the master of a pseudo-terminal.
class TerminalRelay {
 public:
  TerminalRelay(EventLoop& loop, os::UniqueFd master);
  TerminalRelay(const TerminalRelay&) = delete;
  ~TerminalRelay();

 private:
  void CopySize() const;
  void CopyKeys();
  bool CopyOutput();

  EventLoop& loop_;
  os::UniqueFd master_;
  RawTerminal raw_;
};

}  // namespace splinit::cli
