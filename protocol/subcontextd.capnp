@0x9a5a3bf1bca1bd75;
# The engine and a subcontextd.
#
# Each step has an id that is never used again, and a slot in the step table: shared memory,
# held by PID 1, in which subcontextd records how far the step got. The engine reuses a slot only when it
# has saved the outcome. So a step may be sent any number of times and still runs once.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";
using Config = import "config.capnp";
using Plain = import "plain.capnp";

const stepSlots :UInt32 = 1024;

struct RunCommand {
  args @0 :List(Text);
  # Expanded, the keyword first. The engine's built-in steps have keywords that no script can use:
  # "builtin:setup_cgroups", "builtin:kptr_restrict", "builtin:mmap_rnd_bits",
  # "builtin:apex_data_dirs" and "builtin:mount_default_linkerconfig".
}

struct Launch {
  name @0 :Text;  # The service's, or "exec#N" for an `exec` command.
  process @1 :Config.ProcessSpec $Plain.boxed;  # Expanded, with `export` and `setrlimit` merged in.
  output @2 :Text;
  # The name of a FIFO in the descriptor "output-directory", to open for reading and writing as
  # standard output and error, unless `console` or `stdio_to_kmsg` apply. Empty for /dev/null.
}

struct FirstProcess {
  # The process that a run began with, after which Android names the run's cgroup.
  pid @0 :Int32;
  uid @1 :UInt32;
}

struct Signal {
  # To a launched process and all that descend from it: its cgroup, or else its process group.
  name @0 :Text;
  pid @1 :Int32;
  launchedAt @2 :Int64;  # The launch's `endedAt`. A process that is younger has reused the pid.
  signal @3 :Int32;      # 0 signals nothing. The result is `skipped` if no process is left.
  exited @4 :Bool;       # The process has been reaped: also remove its cgroup and `sockets`.
  # The result is then `skipped` if it has left no process behind.
  sockets @5 :List(Text);
  group @6 :Int32;       # The process group, if that is not `pid`.
  onlyMain @7 :Bool;     # To `pid` alone.
  origin @8 :FirstProcess;
}

struct FindMain {
  # Checks that the process that a service names is one of its own. Gives `pid`, `group` and `uid`.
  name @0 :Text;
  startedAt @1 :Int64;  # The launch's.
  pidfile @2 :Text;     # Or else these two, from MAINPID=:
  pid @3 :Int32;
  claimant @4 :UInt32;  # The sender's user.
  takesOver @5 :Bool;   # It must be a child of PID 1 by now, or its exit would go unheard.
  origin @6 :FirstProcess;
}

struct Step {
  id @0 :UInt64;
  slot @1 :UInt32;
  mountNamespace @2 :Common.MountNamespace;
  union {
    command @3 :RunCommand;
    launch @4 :Launch;
    signal @5 :Signal;
    findMain @6 :FindMain;
  }
}

enum Result {
  done @0;
  failed @1;
  skipped @2;  # It cannot apply in this place. `message` is a short reason, shared by its kind.
  absent @3;   # It failed on a path that does not exist, which Android passes over in silence.
}

struct Outcome {
  id @0 :UInt64;
  result @1 :Result;
  message @2 :Text;          # The cause, without file, line or command: the engine adds them.
  startedAt @3 :Int64;       # For a launch, just before the process was made.
  endedAt @4 :Int64;
  pid @5 :Int32;             # A launch that is done: the program has been executed.
  uid @6 :UInt32;
  warnings @7 :List(Text);   # Options of a launch that failed without stopping it.
  skippedOptions @8 :List(Text);            # Keywords of those that cannot apply in this place.
  properties @9 :List(Common.Variable);     # For the engine to set (`mount_all`).
  events @10 :List(Text);                   # For it to raise afterwards.
  environment @11 :List(Common.Variable);   # For it to export (`load_exports`).
  group @12 :Int32;
}

interface Subcontext {
  run @0 (steps :List(Step)) -> (outcomes :List(Outcome));
  # Takes the steps in order. A command starts when the one before it has ended. Launches and
  # signals wait for nothing, and one call never holds up another.
  #
  # Returns when every step has an outcome, or shortly after some have and another is slow. The
  # engine then sends the rest again, which joins the work under way.

  abandon @1 (ids :List(UInt64));
  # Those of the commands that have not started end as skipped.
}
