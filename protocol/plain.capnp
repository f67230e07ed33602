@0xdd4a4b12f140298b;
# Hints for the generator of plain C++ structs. They change nothing on the wire.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");

annotation optional(field) :Void;
# Absent differs from empty: std::optional.

annotation queue(field) :Void;
# A list that is taken from the front: std::deque.

annotation keyed(field) :Void;
# A list of structs that are looked up by their first field: std::map.

annotation boxed(field) :Void;
# A large struct within a union whose other members are small: model::Boxed.
