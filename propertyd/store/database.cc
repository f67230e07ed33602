#include "propertyd/store/database.h"

#include <algorithm>

#include <map>
#include "lib/os/log.h"
#include "lib/props/parsing.h"
#include "lib/props/validate.h"
#include "propertyd/store/barrier.h"
#include "protocol/names.h"

namespace splinit::propertyd {
namespace {

// Raise it when the meaning of the state changes: another build of propertyd may inherit it.
constexpr uint64_t kStateVersion = 1;

// The stamps of the first load count from 1, and stay below these.
uint64_t StampFor(uint64_t sequence) { return (uint64_t{1} << 32) + sequence; }

bool IsStored(const ChangeLog::Entry& entry) {
  return entry.kind == model::ChangeKind::kSet && !props::IsMessage(entry.name);
}

}  // namespace

Database::Database(os::Mapping state, Store store)
    : state_(std::move(state)),
      store_(std::move(store)),
      log_(memory().log),
      pending_replies_(memory().pending_replies, log_.next_sequence()),
      relabels_(memory().relabels, log_.next_sequence()),
      origins_(memory().origins) {}

absl::StatusOr<std::unique_ptr<Database>> Database::Open(int state, const std::string& directory,
                                                         const std::function<Seed()>& seed) {
  constexpr uint64_t kLayout = kStateVersion << 32 | sizeof(Memory);
  uint64_t layout = 0;
  if (pread(state, &layout, sizeof layout, 0) < 0) return ErrnoError("cannot read the saved state");
  if (layout != 0 && layout != kLayout) {
    return absl::FailedPreconditionError(
        "the saved state is from a build of propertyd with another layout; reboot to change "
        "builds");
  }
  Seed first;
  if (layout == 0) {
    if (ftruncate(state, 0) != 0) return ErrnoError("cannot clear the saved state");
    first = seed();
    RETURN_IF_ERROR(Store::Create(directory, first.info, first.options));
  }
  ASSIGN_OR_RETURN(os::Mapping mapping, os::Mapping::Writable(state, sizeof(Memory)));
  ASSIGN_OR_RETURN(Store store, Store::Open(directory));
  std::unique_ptr<Database> database(new Database(std::move(mapping), std::move(store)));
  for (const model::Finding& refusal : first.refusals) database->origins_.KeepRefusal(refusal);
  database->Fill(first.defaults);
  StoreWithBarrier(database->memory().layout, kLayout);
  RETURN_IF_ERROR(database->store_.Publish(first.options.file_contexts));

  if (const std::optional<ChangeLog::Entry> entry = database->log_.Unapplied()) {
    if (IsStored(*entry)) RETURN_IF_ERROR(database->store_.PrepareRepeat(entry->name));
    database->Apply(*entry, entry->sequence);
  }
  return database;
}

void Database::Fill(const Defaults& defaults) {
  // What comes from no file goes first, and then the files side by side, so that it is the end of
  // an overlong file that finds no room. Within a stretch of lines the order is the hashes': in
  // sorted order, the trees that bionic searches would be chains.
  constexpr uint32_t kStretch = 2048;
  std::vector<std::pair<uint64_t, const Defaults::value_type*>> ordered;
  ordered.reserve(defaults.size());
  for (const auto& item : defaults) {
    const uint64_t stretch = (item.second.back().where.line + kStretch - 1) / kStretch;
    ordered.emplace_back(stretch << 32 | props::Index::Hash(item.first), &item);
  }
  std::ranges::stable_sort(ordered, {}, [](const auto& item) { return item.first; });

  struct Excess {
    size_t count = 0;
    uint32_t first_line = UINT32_MAX;
    std::string message;
  };
  std::map<std::string_view, Excess> excess_by_file;
  uint64_t stamp = 0;
  for (const auto& [rank, item] : ordered) {
    const auto& [name, assignments] = *item;
    const Assignment& winner = assignments.back();
    const Quota quota = winner.where.line == 0 ? Quota::kInit : Quota::kPropFile;
    if (const absl::Status room = store_.Reserve(name, winner.value, quota); !room.ok()) {
      origins_.KeepRefusal(
          props::ErrorAt(winner.where, "limit", Annotate(room, Cat("cannot set '", name, "'"))));
      Excess& excess = excess_by_file[winner.where.file];
      ++excess.count;
      if (winner.where.line >= excess.first_line) continue;
      excess.first_line = winner.where.line;
      excess.message =
          Cat(model::DescribeLocation(winner.where), ": cannot set '", name, "': ", room.message());
      continue;
    }
    std::optional<std::string_view> old_value;
    for (const Assignment& assignment : assignments) {
      origins_.Record(store_.count(), ++stamp,
                      origins_.Place(assignment.where.file, assignment.where.line), old_value);
      old_value = assignment.value;
    }
    store_.Set(name, winner.value);
  }
  for (const auto& [file, excess] : excess_by_file) {
    os::LogError(excess.message, "; ", excess.count,
                 " of its properties are left out. Shorten it, ",
                 "or give some of them a context of their own in property_contexts");
  }
}

uint64_t Database::Commit(const ChangeLog::Entry& entry) {
  const uint64_t sequence = log_.next_sequence();
  log_.Append(entry);
  Apply(entry, sequence);
  return sequence;
}

void Database::Apply(const ChangeLog::Entry& entry, uint64_t sequence) {
  if (IsStored(entry)) {
    // The origin goes first, while the old value is whole. Its stamp shows that it is done.
    const uint64_t stamp = StampFor(sequence);
    if (const std::optional<PropertyId> id = store_.Find(entry.name)) {
      const bool recorded = origins_.StampOf(*id) == stamp;
      if (!recorded) origins_.Record(*id, stamp, entry.source, store_.Value(*id));
    } else if (store_.count() == 0 || origins_.StampOf(store_.count() - 1) != stamp) {
      origins_.Record(store_.count(), stamp, entry.source, std::nullopt);
    }
    store_.Set(entry.name, entry.value);
  }
  log_.MarkApplied();
}

void Database::MarkPersistentLoaded() {
  if (!persistent_loaded()) StoreWithBarrier(memory().persistent_since, log_.next_sequence());
}

bool Database::SetSincePersistentLoaded(PropertyId id) const {
  return persistent_loaded() && origins_.StampOf(id) >= StampFor(memory().persistent_since);
}

model::Property Database::Describe(PropertyId id) const {
  const std::string_view name = store_.Name(id);
  model::Property property{std::string(name), std::string(store_.Value(id)),
                           store_.info().ContextOf(name), store_.info().TypeOf(name),
                           origins_.OverriddenBy(id)};
  property.origins.insert(property.origins.begin(), {property.value, origins_.SourceOf(id)});
  return property;
}

}  // namespace splinit::propertyd
