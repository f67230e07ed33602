// Plays PID 1 and the other daemons around a system, without a process or a clock.
//
// After every event it also checks what recovery rests on: a system restored from the state before
// the event comes to the same state, and asks for the same things.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <csignal>
#include <functional>

#include "init-core/engine/logic/system.h"

namespace splinit::engine {

using Lines = std::vector<std::string>;

// Each "setprop do VERB" runs one command.
std::string WithVerbs(const std::string& services);

class World {
 public:
  explicit World(const std::string& init_rc, const std::vector<model::Variable>& properties = {},
                 const os::Conventions& conventions = {}, const os::Place& place = {});

  // Starts the engine, and lets it run until it waits for something.
  World& Boot();
  void Settle();
  // Answers one request, if any can be answered; `choose` picks among that many.
  bool Step(const std::function<size_t(size_t)>& choose = nullptr);
  void Feed(Occurrence occurrence);
  void Pass(os::Nanos duration);

  // As a client of propertyd. For "ctl.*", the result appears in `control_results`.
  void Set(const std::string& name, const std::string& value);
  void Exit(const std::string& service, int code = 0, int signal = 0);
  void Notify(const model::Notification& notice);
  // A process that no launch has made, as a service's child or as an orphan.
  int32_t Fork(const std::string& service);
  void ExitOrphan();
  model::Scripts Parse(const std::string& text, const std::string& file = kMainScript);

  std::string Property(const std::string& name) const;
  std::string State(const std::string& service) const { return Property("init.svc." + service); }
  int Launches(const std::string& service) const;
  model::ServiceStatus Status(const std::string& service) const;
  const model::EngineState& state() const { return system_.state(); }
  const System& system() const { return system_; }

  static constexpr char kMainScript[] = "/system/etc/init/hw/init.rc";

  // The second word of each `write`, so that scripts can leave marks.
  Lines marks;
  Lines commands;
  Lines log;
  Lines signals;  // "name:number"
  Lines sweeps;   // Services whose children were killed after their exit.
  Lines control_results;
  std::vector<std::pair<uint64_t, std::string>> socket_answers;
  std::vector<model::Step> launches;
  std::map<int32_t, std::string> processes;

  std::string main_script = kMainScript;
  std::map<std::string, std::string> apex_scripts;
  std::set<std::string> ignores_term;  // And every other signal but SIGKILL.
  std::set<std::string> has_children;  // They stay until a test takes the name out, or a sweep.
  std::map<std::string, int32_t> pidfiles;
  int64_t calendar_time = 1'700'000'000;
  bool answers_coldboot = true;
  bool answers_steps = true;
  bool settles = true;
  bool checks_recovery = true;

 private:
  bool CanAnswer(const model::Request& request) const;
  void Answer(const model::Request& request);
  model::Outcome Run(const model::Step& step);
  void Change(model::Change change);
  void End(int32_t pid, int code, int signal);

  std::string init_rc_;
  std::map<std::string, std::string> properties_;
  System system_;
  os::Nanos now_ = 1000 * os::kSecond;
  uint64_t next_change_ = 1;
  uint64_t next_exit_ = 1;
  int32_t next_pid_ = 100;
  std::deque<model::Exit> exits_;
};

}  // namespace splinit::engine
