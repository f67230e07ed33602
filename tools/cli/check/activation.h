// Which actions and services a boot comes to. A mistake hurts only where it runs.
#pragma once

#include <map>
#include <string>

#include "tools/cli/check/config.h"
#include "tools/cli/check/names.h"

namespace splinit::check {

enum class Activation {
  kNever,
  kOnDemand,  // Only after a program or a person has set a property, or asked for the service.
  kAtBoot,
};

// Up to Android 4.4 init raised the stages of the boot and loaded the saved properties itself.
bool PredatesLateInit(const Config& config);

class Activations {
 public:
  explicit Activations(const Config& config);

  Activation Of(const model::Action& action) const;
  Activation Of(const model::ServiceSpec& service) const;
  // The definition that a boot keeps for this service's name: itself, or one that displaces it.
  const model::ServiceSpec& Effective(const model::ServiceSpec& service) const;
  // The events that init or any script raises.
  const Names& raised() const { return events_.names(); }

 private:
  // How surely something happens to each name, by the word in the script.
  class Table {
   public:
    // Whether that is news.
    bool Raise(const std::string& word, Activation activation);
    Activation Find(const std::string& name) const;
    const Names& names() const { return names_; }

   private:
    Names names_;
    Names active_;
    std::map<std::string, Activation> by_word_;
  };

  void AddEventsOfInit();
  bool AddEffectOf(const rc::Arguments& args, Activation activation);
  Activation OfCondition(const std::string& name, const std::string& value) const;

  const Config& config_;
  std::map<std::string_view, const model::ServiceSpec*> effective_;
  Table events_;
  Table sets_;  // "NAME=VALUE".
  Table started_;
  Table enabled_;
  Table started_classes_;
};

}  // namespace splinit::check
