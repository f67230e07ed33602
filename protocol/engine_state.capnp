@0xb5fc44261d1a7c9a;
# The engine's whole state, and the events that change it. PID 1 holds a snapshot of the first and
# a journal of the second. Each part of the state is written by one layer alone (docs/engine.md).

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";
using Config = import "config.capnp";
using Control = import "control.capnp";
using History = import "timeline.capnp";
using Link = import "link.capnp";
using Plain = import "plain.capnp";
using Props = import "propertyd.capnp";
using Steps = import "subcontextd.capnp";

# Requests.

enum WaiterKind {
  nobody @0;
  job @1;      # `number` is a Job's id.
  control @2;  # `number` is the sequence of a "ctl.*" change.
  socket @3;   # `number` is the token of a call on the control socket.
}

struct Waiter {
  kind @0 :WaiterKind;
  number @1 :UInt64;
}

enum LoadKind {
  boot @0;
  paths @1;
  apex @2;  # `paths` is one APEX's name, or "" for all.
  lateFolders @3;  # `paths` were missing at the boot. A reload finds them with the boot's.
}

struct Load {
  kind @0 :LoadKind;
  paths @1 :List(Text);
  mountNamespace @2 :Common.MountNamespace;
}

struct LoadPersistent {}

struct ControlDone {
  sequence @0 :UInt64;
  error @1 :Text;
}

struct Request {
  # Stays in the state, and is sent on each new connection, until it is answered.
  id @0 :UInt64;
  waiter @1 :Waiter;
  where @2 :Common.Location;
  text @3 :Text;     # The command; for a marker, the error to pass on to the waiter.
  issuedAt @4 :Int64;
  batch @5 :UInt64;  # Commands of one batch go in one call.
  vendor @6 :Bool;
  abandoned @7 :Bool;
  union {
    step @8 :Steps.Step;
    set @9 :Props.SetRequest;
    load @10 :Load;
    loadPersistent @11 :LoadPersistent;
    controlDone @12 :ControlDone;
  }
}

struct SocketCall {
  # Lets a client ask again when the engine has died over its call.
  token @0 :UInt64;
  answered @1 :Bool;
  error @2 :Text;
}

struct JobHold {
  job @0 :UInt64;
  count @1 :UInt32;    # Answers that it waits for.
  needsSync @2 :Bool;  # Properties may have changed that the engine has not heard of yet.
}

struct RequestsState {
  pending @0 :List(Request) $Plain.keyed;
  holds @1 :List(JobHold) $Plain.keyed;
  socketCalls @2 :List(SocketCall) $Plain.queue;  # The latest.
}

# History.

struct HistoryState {
  bootSpans @0 :List(History.Span) $Plain.queue;
  laterSpans @1 :List(History.Span) $Plain.queue;
  droppedSpans @2 :UInt64;
  skipped @3 :List(Control.Skipped) $Plain.keyed;
  failedCommands @4 :UInt32;
  bootDoneAt @5 :Int64;
  oldFailures @6 :List(History.Span) $Plain.queue;  # Those that have left `laterSpans`.
}

# One service.

enum ServiceKind {
  defined @0;
  removed @1;  # No longer in the scripts. Like the next two, it is forgotten once stopped.
  exec @2;
  helper @3;   # An `exec` of one of Android's programs, which a tree may lack.
}

struct Definition {
  spec @0 :Config.ServiceSpec;
  kind @1 :ServiceKind;
  otherPaths @2 :List(Text);              # Where else a helper may be.
  nextSpec @3 :List(Config.ServiceSpec);  # At most one: in force from its next start.
  order @4 :UInt64;
  overridden @5 :List(Common.Location);
}

enum Switch {
  asDefined @0;
  on @1;
  off @2;
}

struct Overrides {
  # What commands have changed. These outlast a reload.
  disabled @0 :Bool;          # `class_start` passes it over.
  enabled @1 :Bool;           # `enable` has cancelled the definition's `disabled`.
  oneshot @2 :Switch;
  sigstop @3 :Switch;
  startWhenEnabled @4 :Bool;  # Its class was started while it was disabled.
  startWithApexes @5 :Bool;   # It is updatable, and was started too early.
  startAfterData @6 :Bool;    # `class_reset_post_data` has stopped it.
}

struct MainProcess {
  pid @0 :Int32;    # A child of PID 1, whose exit the engine hears of.
  group @1 :Int32;
  uid @2 :UInt32;
  foundAt @3 :Int64;  # A process that is younger has reused the pid.
  exit @4 :Common.Exit $Plain.optional;  # Held back while the run lives on in other processes.
  origin @5 :Steps.FirstProcess;
}

struct Succession {
  # The process that takes over when the main one exits: that of `pidfile`, or of MAINPID=.
  search @0 :Steps.FindMain;
  request @1 :UInt64;  # Until subcontextd has answered.
  found @2 :MainProcess $Plain.optional;
}

struct Health {
  ready @0 :Bool;
  aliveAt @1 :Int64;  # Its last WATCHDOG=1, or else when it became ready.
  statusText @2 :Text;
}

enum AfterExit {
  asConfigured @0;
  stayDown @1;  # It was reset: stopped, but not disabled.
  restart @2;   # Through `restarting`, even if oneshot.
  start @3;     # It was stopped, then started before it had gone.
}

enum Survivors {
  # What a stop does about the processes that outlive the main one.
  killed @0;
  spared @1;   # Until the time is up.
  awaited @2;  # Until they are gone, or the time is up.
  left @3;
}

struct StopPolicy {
  signal @0 :Int32;    # The last one sent; while launching, the one to send.
  patience @1 :Int64;  # From then to SIGKILL.
  onlyMain @2 :Bool;
  survivors @3 :Survivors;
}

struct StopOrder {
  policy @0 :StopPolicy;
  afterExit @1 :AfterExit;
  failure @2 :Text;    # Why the run has failed, however the process now exits.
  request @3 :UInt64;  # Until subcontextd has sent the signal. `due` counts from then.
  probe @4 :UInt64;    # The latest request to look for survivors.
  nextExitWaiters @5 :List(Waiter);  # For the run after this one.
}

struct Waiters {
  forOrder @0 :List(Waiter);  # For the start or stop under way.
  forExit @1 :List(Waiter);
}

struct ServiceRun {
  waiters @0 :Waiters;
  process @1 :MainProcess $Plain.optional;  # Once the launch has succeeded.
  succession @2 :Succession $Plain.optional;
  health @3 :Health;
  stop @4 :StopOrder $Plain.optional;
  earlyNotifications @5 :List(Notification);  # Those that overtook the launch's outcome.
}

struct Waiting {
  waiters @0 :Waiters;
  need @1 :Text;  # The first that is not ready.
  isBrief @2 :Bool = true;  # It waits only for launches.
}

struct Stopped {}

struct Restarting {
  at @0 :Int64;
}

struct ServicePast {
  launches @0 :UInt32;
  startedAt @1 :Int64;  # This and the next three are of its latest start.
  startedBy @2 :History.Cause;
  startedAfterData @3 :Bool;
  mountNamespace @4 :Common.MountNamespace;
  stoppedBy @5 :History.Cause;
  failure @6 :Text;
  exits @7 :List(Common.Exit);
  crashes @8 :UInt32;
  firstCrashAt @9 :Int64;
  completed @10 :Bool;  # It is a oneshot, and its latest run ended well by itself.
}

struct Service {
  name @0 :Text;
  definition @1 :Definition;
  overrides @2 :Overrides;
  past @3 :ServicePast;
  due @4 :Int64;  # When it next needs attention; 0 for never.
  union {
    stopped @5 :Stopped;
    run @6 :ServiceRun;
    restarting @7 :Restarting;
    waiting @8 :Waiting;
  }
}

# All services.

struct ServicesState {
  byName @0 :List(Service) $Plain.keyed;
  unclaimedExits @1 :List(Common.Exit) $Plain.keyed;  # May be those of launches not yet answered.
  heldRestarts @2 :List(Text);                        # Those that wait for `onrestart` commands.
}

# The action queue.

enum TriggerKind {
  event @0;
  property @1;
  allProperties @2;
  builtin @3;  # `name` is the keyword of a built-in step.
}

struct Trigger {
  kind @0 :TriggerKind;
  name @1 :Text;
  value @2 :Text;
  cause @3 :History.Cause;
  generation @4 :UInt32;  # The length of the chain of triggers that raised it.
  order @5 :UInt64;
}

struct Script {
  # What is left of an action that has been triggered.
  span @0 :History.Span;
  vendor @1 :Bool;
  commands @2 :List(Config.Command) $Plain.queue;
}

struct Job {
  # Runs scripts one command after the other. The main job takes the triggers, and each service
  # whose `onrestart` commands are under way has a job of its own.
  id @0 :UInt64;
  restartedService @1 :Text;
  waiter @2 :Waiter;  # Released when this job is done.
  scripts @3 :List(Script) $Plain.queue;
  wait @4 :Control.QueueStatus;
  waitsForService @5 :Text;
  openCommands @6 :List(History.Span);
}

struct QueueState {
  actions @0 :List(Config.Action);
  triggers @1 :List(Trigger) $Plain.queue;
  jobs @2 :List(Job) $Plain.keyed;
  mainJob @3 :UInt64;
  generation @4 :UInt32;  # Of the trigger taken last.
  propertyTriggersEnabled @5 :Bool;
  reportedFull @6 :Bool;
  unmatched @7 :List(Trigger) $Plain.queue;  # Changes that only an action not loaded yet could want.
}

# Commands.

struct Settings {
  # What commands have set for the whole system.
  environment @0 :List(Common.Variable);
  rlimits @1 :List(Config.Rlimit);
  mountNamespace @2 :Common.MountNamespace;
  apexesReady @3 :Bool;
  dataMarked @4 :Bool;
  coldbootAskedAt @5 :Int64;
  missingFolders @6 :List(Text);  # For `mount_all` to import.
}

# Loading and reload.

struct ConfigurationState {
  files @0 :List(Text);
  findings @1 :List(Common.Finding);
  loads @2 :List(Load);  # What a reload reads.
  unloadedApexes @3 :List(Text);
}

# Shutdown.

enum ShutdownStep {
  actions @0;        # `on shutdown` runs.
  stopServices @1;
  abortFuse @2;      # vold breaks off what would hang the next step.
  lastWork @3;       # vold closes its volumes; oneshots of the shutdown may finish.
  newcomers @4;      # The other services that it has started get a moment to come up.
  stopRest @5;       # Shutdown-critical services.
  unmountApexes @6;
  done @7;
}

struct ShutdownState {
  begun @0 :Link.ShutdownBegun;
  step @1 :ShutdownStep;
  due @2 :Int64;
  timeout @3 :Int64;
  isThermal @4 :Bool;
  awaited @5 :List(Text);  # Services whose end this step waits for.
  held @6 :List(Text);     # Those that it stops once nothing needs them.
  beganAt @7 :Int64;
}

# The system.

struct EngineState {
  nextId @0 :UInt64 = 1;
  nextChange @1 :UInt64;  # 0 until propertyd has given the properties.
  nextExit @2 :UInt64 = 1;
  properties @3 :List(Common.Variable) $Plain.keyed;
  coldbootDone @4 :Bool;

  requests @5 :RequestsState;
  history @6 :HistoryState;
  services @7 :ServicesState;
  queue @8 :QueueState;
  settings @9 :Settings;
  configuration @10 :ConfigurationState;
  shutdown @11 :ShutdownState $Plain.optional;
}

# Events.

struct PropertiesGiven {
  properties @0 :List(Common.Variable);
  nextSequence @1 :UInt64;
}

struct Changes {
  changes @0 :List(Props.Change);
}

struct Outcomes {
  outcomes @0 :List(Steps.Outcome);
}

struct Loaded {
  request @0 :UInt64;
  scripts @1 :Config.Scripts;
  apexHasPrograms @2 :Bool;
}

struct Delivered {
  request @0 :UInt64;
}

struct ColdbootDone {}
struct Tick {}

struct SocketSet {
  # Also carries "ctl.*".
  token @0 :UInt64;
  name @1 :Text;
  value @2 :Text;
  pid @3 :Int32;
}

struct Reload {
  scripts @0 :Config.Scripts;
}

struct Notification {
  # A message on a service's NOTIFY_SOCKET, and who sent it.
  name @0 :Text;
  ready @1 :Bool;
  uid @2 :UInt32;
  processGroup @3 :Int32;
  pid @4 :Int32;
  mainPid @5 :Int32;
  watchdog @6 :Bool;
  statusText @7 :Text $Plain.optional;
}

struct Keychord {
  keycodes @0 :List(UInt16);  # Sorted.
}

struct Event {
  time @0 :Int64;
  union {
    propertiesGiven @1 :PropertiesGiven;
    changes @2 :Changes;
    exits @3 :Link.Exits;
    outcomes @4 :Outcomes;
    loaded @5 :Loaded;
    delivered @6 :Delivered;
    coldbootDone @7 :ColdbootDone;
    tick @8 :Tick;
    socketSet @9 :SocketSet;
    reload @10 :Reload;
    notification @11 :Notification;
    keychord @12 :Keychord;
    shutdown @13 :Link.ShutdownRequest;
  }
  calendarTime @14 :Int64;  # Seconds since 1970.
}
