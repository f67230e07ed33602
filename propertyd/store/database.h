// Everything that outlives a propertyd: the store, and the memory that PID 1 holds for it.
//
// Commit appends a change to the log and then applies it to the origins and the store. Open applies
// the newest change again if that was cut short. So a death at any instruction leaves each change
// either whole or absent.
#pragma once

#include <functional>
#include <memory>

#include "propertyd/sources/defaults.h"
#include "propertyd/store/change_log.h"
#include "propertyd/store/origins.h"
#include "propertyd/store/pending_replies.h"
#include "propertyd/store/relabels.h"
#include "propertyd/store/store.h"

namespace splinit::propertyd {

class Database {
 public:
  // What the first propertyd of a boot starts from.
  struct Seed {
    std::string info;  // The serialized property_contexts.
    Defaults defaults;
    Store::Options options;
    std::vector<model::Finding> refusals;
  };

  // `state` is empty at first. `seed` is called unless an earlier propertyd finished its first
  // load.
  static absl::StatusOr<std::unique_ptr<Database>> Open(int state, const std::string& directory,
                                                        const std::function<Seed()>& seed);

  // Needs room in the log and, for a new property, Store::Reserve. Returns the sequence number.
  uint64_t Commit(const ChangeLog::Entry& entry);

  // Whether /data/property has been read in this boot, so that it may be written.
  bool persistent_loaded() const { return memory().persistent_since != 0; }
  void MarkPersistentLoaded();
  bool SetSincePersistentLoaded(PropertyId id) const;

  model::Property Describe(PropertyId id) const;

  Store& store() { return store_; }
  ChangeLog& log() { return log_; }
  Origins& origins() { return origins_; }
  PendingReplies& pending_replies() { return pending_replies_; }
  Relabels& relabels() { return relabels_; }

 private:
  struct Memory {
    std::atomic<uint64_t> layout;  // 0 until the first load is whole.
    std::atomic<uint64_t> persistent_since;
    ChangeLog::Memory log;
    Relabels::Memory relabels;
    PendingReplies::Memory pending_replies;
    Origins::Memory origins;
  };

  Database(os::Mapping state, Store store);
  Memory& memory() const { return *reinterpret_cast<Memory*>(state_.data()); }
  void Fill(const Defaults& defaults);
  void Apply(const ChangeLog::Entry& entry, uint64_t sequence);

  os::Mapping state_;
  Store store_;
  ChangeLog log_;
  PendingReplies pending_replies_;
  Relabels relabels_;
  Origins origins_;
};

}  // namespace splinit::propertyd
