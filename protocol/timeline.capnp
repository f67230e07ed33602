@0xd8ee398e3c52b8e4;
# What happened when, and why.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";

enum CauseKind {
  none @0;
  builtin @1;   # init itself: a boot trigger, the check of property triggers, a timeout.
  command @2;   # `where` and `text` are a line of an rc file.
  property @3;  # `text` is "name=value"; `where` or `pid` says who set it.
  control @4;   # A "ctl.*" message or the control socket; `text` is the request.
  restart @5;   # The service had exited.
  keychord @6;
  shutdown @7;
}

struct Cause {
  kind @0 :CauseKind;
  where @1 :Common.Location;
  text @2 :Text;
  pid @3 :Int32;
  time @4 :Int64;
}

enum SpanKind {
  stage @0;    # A stage of init.
  event @1;    # An event was taken from the queue, whether or not an action matched.
  action @2;   # `name` is its trigger; `cause` is what raised that.
  command @3;  # Includes the wait of `exec`, `wait` and `wait_for_prop`.
  service @4;  # One run of a service or of an `exec`.
}

enum SpanResult {
  unstated @0;    # It went well if `note` is empty. An older release states no result at all.
  failed @1;
  absent @2;      # A command failed on a path that does not exist, which is not logged as an error.
  skipped @3;     # A command cannot apply in this place.
  stopped @4;     # A service was asked to end, however it then did.
  daemonized @5;  # A service exited with status 0, and seems to have forked into the background.
}

struct Span {
  kind @0 :SpanKind;
  name @1 :Text;
  where @2 :Common.Location;
  startedAt @3 :Int64;
  endedAt @4 :Int64;  # 0 while it lasts.
  cause @5 :Cause;
  note @6 :Text;      # How it ended, unless plainly well.
  result @7 :SpanResult;
}

struct Timeline {
  # A trace file can be read as this, since Trace in control.capnp starts with the same fields.
  spans @0 :List(Span);  # By start.
  dropped @1 :UInt64;    # Spans left out between the earliest and the latest.
  bootDoneAt @2 :Int64;
  takenAt @3 :Int64;
}
