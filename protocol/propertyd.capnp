@0xb12150040eda295b;
# The engine and propertyd.
#
# Everything that the engine learns arrives in one numbered stream of changes, the results of its
# own requests included. propertyd keeps a change, in memory held by PID 1, until the engine has
# acknowledged it. So each change is seen once and in order, whichever of the two dies.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";
using Control = import "control.capnp";

enum ChangeKind {
  set @0;       # A property took a value (perhaps the same one). Also sys.powerctl.
  control @1;   # A client set "ctl.*", and waits for `controlDone`.
  refused @2;   # A request of the engine failed; `value` says why.
}

struct Change {
  sequence @0 :UInt64;  # From 1, without gaps.
  kind @1 :ChangeKind;
  name @2 :Text;
  value @3 :Text;
  request @4 :UInt64;   # The engine's request that this answers, or 0.
  pid @5 :Int32;        # The client, if any.
}

struct SetRequest {
  id @0 :UInt64;
  # A request is sent again on each new connection until its answer is in the stream. propertyd
  # ignores one that it is working on, or whose answer is not acknowledged yet.
  name @1 :Text;
  # Empty for a marker, which is `refused` without a word: it shows that the stream has caught up.
  value @2 :Text;
  origin @3 :Common.Location;
  vendor @4 :Bool;  # Check it as vendor_init.
}

interface ChangeSink {
  reset @0 (properties :List(Common.Variable), nextSequence :UInt64);
  # Every property as it was before `nextSequence`.

  changed @1 (changes :List(Change));
  # The return acknowledges them.
}

interface Properties {
  subscribe @0 (sink :ChangeSink, nextSequence :UInt64);
  # The first call on a connection. With 0, the stream starts with `reset`.

  set @1 (requests :List(SetRequest));
  # Returns once they are taken. Each is answered by one change.

  loadPersistent @2 ();
  # Loads /data/property, then sets ro.persistent_properties.ready. Returns when that is in the
  # stream. Loading again is harmless.

  controlDone @3 (sequence :UInt64, error :Text);

  describe @4 (name :Text) -> (properties :List(Control.Property), refusals :List(Common.Finding));
  # As `getProperties` in control.capnp.

  pauseClients @5 (paused :Bool);
  # While the engine has too many triggers to work off, clients wait and its own sets go on. A new
  # connection starts unpaused.
}
