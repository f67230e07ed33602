#include "propertyd/store/store.h"

#include <linux/futex.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <bit>
#include <climits>
#include <cstdio>
#include <functional>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/selinux/stock_policy.h"
#include "propertyd/store/barrier.h"

namespace splinit::propertyd {
namespace {

using props::Index;

constexpr char kUnpublishedInfoFile[] = "property_info.new";
constexpr uint32_t kMaxContexts = UINT16_MAX / 2;
// Holds four properties for each of the most services, with the longest names.
constexpr size_t kAnnexSize = size_t{64} << 20;
constexpr char kSerialContext[] = "u:object_r:properties_serial:s0";

// Bionic needs all areas to be of one size, and a 32-bit process may map hundreds of them. With few
// contexts there is address space to spare, and each has more to hold.
size_t AreaSizeFor(uint32_t contexts) {
  constexpr size_t kMebibyte = size_t{1} << 20;
  return kMebibyte * (contexts > 32 ? 1 : std::min(64U, std::bit_floor(256 / (contexts + 1))));
}

size_t IndexSizeFor(uint32_t count) {
  return offsetof(Index, entries) + count * sizeof(Index::Entry);
}

bool IsOfService(std::string_view name) {
  return name.starts_with("init.svc") || name.starts_with("ro.boottime.");
}

void WakeWaiters(props::Word& serial) {
  syscall(SYS_futex, &serial, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
}

absl::Status CreateWithLabel(const std::string& context,
                             const std::function<absl::Status()>& create) {
  const selinux::ScopedLabel label(context);
  if (!label.status().ok()) {
    os::LogError("a file of ", props::kDirectory, " stays without its label ", context,
                 "; declare the type in the policy: ", label.status().message());
  }
  return create();
}

// A stock policy lets init make the files that all share only with the label of /dev, and give them
// their own afterwards. With those, they can be neither renamed nor removed.
std::string FirstLabel(const std::string& context) {
  return selinux::HasStockPolicy() ? selinux::FileLabel("/dev") : context;
}

absl::Status GiveLastLabels(const std::string& directory, const selinux::FileContexts& contexts) {
  if (!selinux::HasStockPolicy()) return absl::OkStatus();
  const std::string first = FirstLabel("");
  for (const char* name : {props::kSerialFile, props::kIndexFile}) {
    if (selinux::FileLabel(directory + name) == first)
      RETURN_IF_ERROR(selinux::SetFileLabel(directory + name, kSerialContext));
  }
  const std::string info = directory + props::kInfoFile;
  if (selinux::FileLabel(info) != first) return absl::OkStatus();
  return (contexts.empty() ? selinux::FileContexts::ForThisSystem() : contexts).Restorecon(info);
}

}  // namespace

absl::Status Store::Create(const std::string& directory, const std::string& info,
                           const Options& options) {
  const props::PropertyInfo view(info.data());
  if (view.context_count() > kMaxContexts) {
    return Invalid("property_contexts names ", view.context_count(), " contexts; the limit is ",
                   kMaxContexts);
  }
  const selinux::FileContexts& file_contexts = options.file_contexts;
  const auto path = [&](std::string_view name) { return Cat(directory, "/", name); };
  const auto if_labelled = [&](const char* context) { return options.labelled ? context : ""; };

  RETURN_IF_ERROR(file_contexts.MakeDirectories(directory, 0711));
  ASSIGN_OR_RETURN(const std::vector<std::string> leftovers, os::ListDirectory(directory));
  for (const std::string& name : leftovers) unlink(path(name).c_str());

  const size_t size =
      options.area_size != 0 ? options.area_size : AreaSizeFor(view.context_count());
  for (uint32_t i = 0; i < view.context_count(); ++i) {
    RETURN_IF_ERROR(CreateWithLabel(if_labelled(view.context(i)),
                                    [&] { return Area::Create(path(view.context(i)), size); }));
  }
  RETURN_IF_ERROR(CreateWithLabel(FirstLabel(if_labelled(kSerialContext)), [&] {
    RETURN_IF_ERROR(Area::Create(path(props::kSerialFile), size));
    return SparseFile::Create(path(props::kIndexFile),
                              {reinterpret_cast<const char*>(&Index::kMagic), sizeof Index::kMagic},
                              sizeof(Index));
  }));
  return CreateWithLabel(FirstLabel(file_contexts.Lookup(path(props::kInfoFile), S_IFREG)), [&] {
    return SparseFile::Create(path(kUnpublishedInfoFile), info, info.size());
  });
}

absl::StatusOr<Store> Store::Open(const std::string& directory) {
  Store store;
  store.directory_ = directory + "/";
  store.published_ = os::Exists(store.directory_ + props::kInfoFile);
  const char* info_name = store.published_ ? props::kInfoFile : kUnpublishedInfoFile;
  ASSIGN_OR_RETURN(const os::UniqueFd info, os::Open(store.directory_ + info_name, O_RDONLY));
  ASSIGN_OR_RETURN(store.info_file_, os::Mapping::Readable(info.get()));
  ASSIGN_OR_RETURN(store.serial_file_, SparseFile::Open(store.directory_ + props::kSerialFile));
  ASSIGN_OR_RETURN(store.index_file_, SparseFile::Open(store.directory_ + props::kIndexFile));
  RETURN_IF_ERROR(store.index_file_.Reserve(IndexSizeFor(store.count() + 1)));
  store.info_ = props::PropertyInfo(store.info_file_.data());
  store.areas_.resize(size_t{2} * store.info_.context_count());
  for (PropertyId id = 0; id < store.count(); ++id) {
    const uint32_t area = store.index().entries[id].area;
    RETURN_IF_ERROR(store.MapArea(area % store.info_.context_count()));
    RETURN_IF_ERROR(store.MapArea(area));
    store.Count(id);
  }
  return store;
}

absl::Status Store::Publish(const selinux::FileContexts& file_contexts) {
  const std::string path = directory_ + props::kInfoFile;
  if (!published_ && std::rename((directory_ + kUnpublishedInfoFile).c_str(), path.c_str()) != 0) {
    return ErrnoError("cannot make ", path);
  }
  published_ = true;
  return GiveLastLabels(directory_, file_contexts);
}

std::string Store::PathOf(uint32_t area) const {
  const uint32_t context = area % info_.context_count();
  return Cat(directory_, info_.context(context), area == context ? "" : props::kAnnexSuffix);
}

absl::Status Store::MapArea(uint32_t area) {
  if (areas_[area] != nullptr) return absl::OkStatus();
  ASSIGN_OR_RETURN(SparseFile file, SparseFile::Open(PathOf(area)));
  areas_[area] = std::make_unique<Area>(std::move(file));
  return absl::OkStatus();
}

absl::Status Store::CreateAnnex(uint32_t area) const {
  const char* context = info_.context(area - info_.context_count());
  const std::string path = PathOf(area);
  const std::string draft = path + ".new";
  unlink(draft.c_str());
  RETURN_IF_ERROR(CreateWithLabel(selinux::IsEnabled() ? context : "",
                                  [&] { return Area::Create(draft, kAnnexSize); }));
  if (std::rename(draft.c_str(), path.c_str()) != 0) return ErrnoError("cannot make ", path);
  os::LogWarning("the property area of ", context, " has no room for more services; their ",
                 "properties work, but Android's C library does not see them");
  return absl::OkStatus();
}

uint32_t Store::AreaFor(uint32_t context, std::string_view name, std::string_view value) const {
  const bool stays = !IsOfService(name) || index().magic == Index::kFirstMagic ||
                     areas_[context]->TakesForService(name, value);
  return stays ? context : context + info_.context_count();
}

props::Record& Store::RecordOf(const Index::Entry& entry) const {
  return areas_[entry.area]->record(entry.offset);
}

std::optional<PropertyId> Store::Find(std::string_view name) const {
  const Index::Entry* found =
      index().Find(name, [&](const Index::Entry& entry) { return RecordOf(entry).name() == name; });
  if (found == nullptr) return std::nullopt;
  return found - index().entries;
}

std::string_view Store::Name(PropertyId id) const { return RecordOf(index().entries[id]).name(); }

std::string_view Store::Value(PropertyId id) const {
  const props::Record& record = RecordOf(index().entries[id]);
  const char* long_value = record.long_value();
  return long_value != nullptr ? long_value : record.value;
}

std::string_view Store::Get(std::string_view name) const {
  const std::optional<PropertyId> id = Find(name);
  return id ? Value(*id) : "";
}

absl::Status Store::Reserve(std::string_view name, std::string_view value, Quota quota) {
  constexpr size_t kUsualCount = 65'536;
  if (count() >= ShareOf(Index::kCapacity, kUsualCount, of_services_, quota)) {
    return absl::ResourceExhaustedError(
        Cat("the system is full: it has ", count(), " properties, which is the limit"));
  }
  RETURN_IF_ERROR(index_file_.Reserve(IndexSizeFor(count() + 1)));
  const uint32_t context = info_.Find(name).context;
  RETURN_IF_ERROR(MapArea(context));
  const uint32_t area = AreaFor(context, name, value);
  if (areas_[area] == nullptr && !os::Exists(PathOf(area))) RETURN_IF_ERROR(CreateAnnex(area));
  RETURN_IF_ERROR(MapArea(area));
  absl::Status room = areas_[area]->Reserve(name, value, quota);
  if (room.ok()) return room;
  return Annotate(room, Cat("no room in the property area of ", info_.context(context)));
}

absl::Status Store::PrepareRepeat(std::string_view name) {
  const uint32_t context = info_.Find(name).context;
  const uint32_t annex = context + info_.context_count();
  if (os::Exists(PathOf(annex))) RETURN_IF_ERROR(MapArea(annex));
  return MapArea(context);
}

void Store::Count(PropertyId id) {
  const Index::Entry& entry = index().entries[id];
  const bool of_service = IsOfService(Name(id));
  if (of_service) ++of_services_;
  areas_[entry.area]->Count(entry.offset, Name(id), Value(id), of_service);
}

void Store::Add(std::string_view name, std::string_view value) {
  const uint32_t hash = Index::Hash(name);
  props::Word& bucket = index().buckets[hash % Index::kBuckets];
  // An Add that was cut short may have counted its entry without linking it.
  if (count() == 0 || Name(count() - 1) != name) {
    const uint32_t context = info_.Find(name).context;
    const auto area = static_cast<uint16_t>(AreaFor(context, name, value));
    const uint32_t offset =
        area == context ? areas_[area]->Add(name, value) : areas_[area]->Append(name, value);
    index().entries[count()] = {bucket, hash, offset, area, static_cast<uint16_t>(name.size())};
    StoreWithBarrier(index().count, count() + 1);
    Count(count() - 1);
  }
  StoreWithBarrier(bucket, count());
}

void Store::Set(std::string_view name, std::string_view value) {
  const std::optional<PropertyId> id = Find(name);
  if (!id) {
    Add(name, value);
  } else if (!props::IsReadOnly(name)) {
    const Index::Entry& entry = index().entries[*id];
    areas_[entry.area % info_.context_count()]->Update(RecordOf(entry), value);
    WakeWaiters(RecordOf(entry).serial);
  }
  props::Word& serial = reinterpret_cast<props::AreaHeader*>(serial_file_.data())->serial;
  StoreWithBarrier(serial, serial + 1);
  if (published_) WakeWaiters(serial);
}

}  // namespace splinit::propertyd
