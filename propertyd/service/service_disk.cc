// The part of Service that loads and saves persistent properties.

#include <memory>

#include "lib/props/booleans.h"
#include "lib/props/validate.h"
#include "propertyd/service/service.h"
#include "propertyd/sources/derived.h"
#include "propertyd/sources/loader.h"

namespace splinit::propertyd {

void Service::LoadPersistent(std::function<void()> done) {
  to_load_.push_back(std::move(done));
  StartDisk();
}

void Service::RememberSaved() {
  const Store& store = database_.store();
  Variables saved;
  for (PropertyId id = 0; id < store.count(); ++id) {
    if (database_.SetSincePersistentLoaded(id) && props::IsPersistent(store.Name(id))) {
      saved.push_back({std::string(store.Name(id)), std::string(store.Value(id))});
    }
  }
  file_.Remember(std::move(saved));
}

void Service::StartDisk() {
  if (disk_.busy()) return;
  if (!to_load_.empty()) return StartLoad();
  if (!to_save_.empty()) StartSave();
}

void Service::StartSave() {
  saving_ = std::exchange(to_save_, {});
  Variables changes;
  changes.reserve(saving_.size());
  for (const Job& job : saving_) changes.push_back({job.name, job.value});
  auto saved = std::make_shared<absl::Status>();
  disk_.Start([this, saved, changes = std::move(changes)] { *saved = file_.Save(changes); },
              [this, saved] {
                for (Job& job : std::exchange(saving_, {})) {
                  if (!saved->ok()) {
                    job.refusal = {props::Code::kSetFailed, Cat("not saved: ", saved->message())};
                  }
                  Enqueue(std::move(job));
                }
                StartDisk();
              });
}

void Service::StartLoad() {
  struct Loaded {
    Defaults local;
    std::vector<model::Finding> findings;
    Variables persistent;
  };
  auto loaded = std::make_shared<Loaded>();
  const bool new_boot = !database_.persistent_loaded();
  const bool debuggable = props::ParseBool(database_.store().Get("ro.debuggable"), false);
  const auto read = [this, loaded, new_boot, debuggable] {
    if (debuggable) {
      const auto later = [](auto&&...) { return absl::OkStatus(); };
      loaded->local = LoadPropFile("/data/local.prop", {}, {root_, later, &loaded->findings});
      LogFindings(loaded->findings);
    }
    loaded->persistent = file_.Load(new_boot);
  };
  disk_.Start(read, [this, loaded] {
    database_.MarkPersistentLoaded();
    for (const model::Finding& finding : loaded->findings) database_.origins().KeepRefusal(finding);
    for (const auto& [name, assignments] : loaded->local) {
      const std::optional<PropertyId> id = database_.store().Find(name);
      if (id && database_.SetSincePersistentLoaded(*id)) continue;
      const Assignment& last = assignments.back();
      Restore(name, last.value, database_.origins().Place(last.where.file, last.where.line));
    }
    std::function<void()> done = std::move(to_load_.front());
    to_load_.pop_front();
    FinishLoad(loaded->persistent, std::move(done));
    StartDisk();
  });
}

// Sets a value without saving it. One that an earlier load has set fires no trigger again.
void Service::Restore(std::string name, std::string value, const Source& source) {
  const std::optional<PropertyId> id = database_.store().Find(name);
  if (id && database_.store().Value(*id) == value && database_.SetSincePersistentLoaded(*id))
    return;
  Job job{std::move(name), std::move(value), source};
  job.refusal = CheckRequest(job, false);
  if (props::IsMessage(job.name)) {
    job.refusal = {props::Code::kInvalidName, "it is a request to init, not a value"};
  }
  Enqueue(std::move(job));
}

void Service::FinishLoad(const Variables& loaded, std::function<void()> done) {
  constexpr char kReady[] = "ro.persistent_properties.ready";
  const Store& store = database_.store();
  // With the debug ramdisk, adb must come up whatever the user last chose.
  const bool force_adb = props::ParseBool(store.Get("ro.force.debuggable"), false) &&
                         props::ParseBool(store.Get("ro.debuggable"), false);
  const Source file = database_.origins().Place(file_.path().substr(root_.size()));
  for (const auto& [name, value] : loaded) {
    const bool adjust = force_adb && name == kUsbConfig;
    Restore(name, adjust ? AdjustUsbConfig(value, true).value_or(value) : value, file);
  }
  if (store.Find(kReady)) return done();
  Enqueue({.name = kReady,
           .value = "true",
           .source = database_.origins().Place("init"),
           .done = std::move(done)});
}

}  // namespace splinit::propertyd
