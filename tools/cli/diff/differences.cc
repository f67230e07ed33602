#include "tools/cli/diff/differences.h"

#include <algorithm>
#include <deque>
#include <functional>
#include <map>

#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::diff {
namespace {

// A new failure comes first, and a change of definition before the many outcomes that follow from
// it.
enum Rank { kNewFailure, kServiceOutcome, kNewMissingPath, kDefinition, kOtherOutcome, kTime };

struct Pair {
  const Item* before = nullptr;
  const Item* after = nullptr;
};

std::string Identity(const Item& item) {
  return Cat(static_cast<int>(item.kind), item.trigger, "\n", item.name);
}

// Commands that do the same to the same thing are one command, changed.
std::string Subject(const Item& item) {
  if (item.kind != Kind::kCommand) return Identity(item);
  const Lines words = cli::WordsOf(item.name);
  const auto path =
      std::ranges::find_if(words, [](const std::string& word) { return word.starts_with('/'); });
  const bool is_named = words[0] == "setprop" || words[0] == "export" || path == words.end();
  return Cat(item.trigger, "\n", words[0], " ",
             !is_named          ? *path
             : words.size() > 1 ? words[1]
                                : "");
}

// In the order of `after`, and then what is gone.
std::vector<Pair> Match(const Inventory& before, const Inventory& after) {
  std::vector<Pair> pairs;
  pairs.reserve(after.items.size());
  for (const Item& item : after.items) pairs.push_back({nullptr, &item});
  std::vector<bool> is_taken(before.items.size());
  const auto in_its_file = [](const Item& item) {
    return Cat(item.where.file, "\n", Identity(item));
  };
  for (const auto& key : std::initializer_list<std::function<std::string(const Item&)>>{
           in_its_file, Identity, Subject}) {
    std::map<std::string, std::deque<size_t>> free;
    for (size_t at = 0; at < is_taken.size(); ++at) {
      if (!is_taken[at]) free[key(before.items[at])].push_back(at);
    }
    for (Pair& pair : pairs) {
      const auto found = pair.before == nullptr ? free.find(key(*pair.after)) : free.end();
      if (found == free.end() || found->second.empty()) continue;
      pair.before = &before.items[found->second.front()];
      is_taken[found->second.front()] = true;
      found->second.pop_front();
    }
  }
  for (size_t at = 0; at < is_taken.size(); ++at) {
    if (!is_taken[at]) pairs.push_back({&before.items[at], nullptr});
  }
  return pairs;
}

// Which of `items` lie outside a longest stretch that has kept its order.
std::vector<bool> OutOfOrder(const std::vector<const Item*>& items) {
  std::vector<size_t> ends;  // Of the best stretch of each length.
  std::vector<size_t> previous(items.size(), SIZE_MAX);
  for (size_t at = 0; at < items.size(); ++at) {
    const auto place =
        std::ranges::lower_bound(ends, items[at], {}, [&](size_t end) { return items[end]; });
    if (place != ends.begin()) previous[at] = *(place - 1);
    if (place == ends.end()) {
      ends.push_back(at);
    } else {
      *place = at;
    }
  }
  std::vector<bool> has_moved(items.size(), true);
  for (size_t at = ends.back(); at != SIZE_MAX; at = previous[at]) has_moved[at] = false;
  return has_moved;
}

Lines Without(Lines lines, const Lines& others) {
  std::erase_if(lines,
                [&](const std::string& line) { return std::ranges::count(others, line) > 0; });
  return lines;
}

Lines Told(const Outcome& outcome) {
  Lines lines = outcome.is_failure ? outcome.evidence : Lines();
  lines.insert(lines.begin(), outcome.text);
  return lines;
}

// A trace that was taken at once may have missed an end that the other saw.
bool MayEndAlike(const Outcome& open, const Outcome& ended) {
  return open.is_open && !open.is_failure && ended.is_failure &&
         !ended.text.starts_with("was not started") && open.lasted < ended.lasted;
}

class Comparison {
 public:
  Comparison(bool has_definitions, os::Nanos threshold)
      : has_definitions_(has_definitions), threshold_(threshold) {}

  void Add(const Pair& pair) {
    if ((pair.after != nullptr ? pair.after : pair.before)->kind == Kind::kFinding)
      return AddFinding(pair);
    if (has_definitions_) AddDefinition(pair);
    AddOutcome(pair);
    AddTime(pair);
  }

  void AddMoves(const std::vector<Pair>& pairs) {
    std::map<std::string, std::vector<Pair>> by_trigger;
    for (const Pair& pair : pairs) {
      if (pair.before == nullptr || pair.after == nullptr || pair.after->kind != Kind::kCommand)
        continue;
      if (has_definitions_ && !pair.after->trigger.empty())
        by_trigger[pair.after->trigger].push_back(pair);
    }
    for (const auto& [trigger, commands] : by_trigger) {
      std::vector<const Item*> earlier;
      for (const Pair& pair : commands) earlier.push_back(pair.before);
      const std::vector<bool> has_moved = OutOfOrder(earlier);
      std::ranges::sort(earlier);
      for (size_t at = 0; at < commands.size(); ++at) {
        if (!has_moved[at]) continue;
        const auto was = std::ranges::lower_bound(earlier, commands[at].before);
        const auto place = [](const Item* item) {
          return item == nullptr ? "first" : Cat("after `", item->name, "`");
        };
        Note(commands[at], Aspect::kDefinition, kDefinition, "has moved",
             {place(was == earlier.begin() ? nullptr : *(was - 1))},
             {place(at == 0 ? nullptr : commands[at - 1].after)});
      }
    }
  }

  std::vector<Difference> Take() {
    std::ranges::stable_sort(list_, {}, [](const Difference& item) {
      return std::tuple(item.rank, -std::abs(item.time_after - item.time_before), item.kind);
    });
    return std::move(list_);
  }

 private:
  Difference& Note(const Pair& pair, Aspect aspect, Rank rank, std::string summary, Lines before,
                   Lines after) {
    const Item& item = *(pair.after != nullptr ? pair.after : pair.before);
    list_.push_back({.kind = item.kind,
                     .name = item.name,
                     .trigger = item.trigger,
                     .where = item.where,
                     .aspect = aspect,
                     .summary = std::move(summary),
                     .before = std::move(before),
                     .after = std::move(after),
                     .rank = rank});
    return list_.back();
  }

  void AddFinding(const Pair& pair) {
    if (pair.before != nullptr && pair.after != nullptr) return;
    Difference& difference =
        pair.after != nullptr
            ? Note(pair, Aspect::kOutcome,
                   pair.after->outcome->is_failure ? kNewFailure : kNewMissingPath, "is new", {},
                   pair.after->definition)
            : Note(pair, Aspect::kOutcome, kOtherOutcome, "is gone", pair.before->definition, {});
    difference.name.resize(difference.name.find(':'));
  }

  void AddDefinition(const Pair& pair) {
    const auto& [before, after] = pair;
    if ((after != nullptr ? after : before)->kind == Kind::kStage) return;
    if (before == nullptr) {
      Note(pair, Aspect::kDefinition, kDefinition, "is new", {}, after->definition);
    } else if (after == nullptr) {
      Note(pair, Aspect::kDefinition, kDefinition, "is gone", before->definition, {});
    } else if (before->definition != after->definition) {
      Lines gone = Without(before->definition, after->definition);
      Lines added = Without(after->definition, before->definition);
      const bool is_order = gone.empty() && added.empty();
      Note(pair, Aspect::kDefinition, kDefinition, "has changed",
           is_order ? before->definition : gone, is_order ? after->definition : added);
    }
  }

  void AddOutcome(const Pair& pair) {
    const auto of = [](const Item* item) {
      return item != nullptr && item->outcome ? *item->outcome
                                              : Outcome{.text = "did not run", .has_run = false};
    };
    const Outcome before = of(pair.before);
    const Outcome after = of(pair.after);
    if (before.text == after.text || MayEndAlike(before, after) || MayEndAlike(after, before))
      return;
    // That it is new or gone says it all.
    if (has_definitions_ &&
        (pair.after == nullptr || (pair.before == nullptr && !after.is_failure)))
      return;
    const bool is_service =
        (pair.after != nullptr ? pair.after : pair.before)->kind == Kind::kService;
    const bool is_path = !is_service && after.text.ends_with("No such file or directory");
    const Rank rank = after.is_failure ? (is_path ? kNewMissingPath : kNewFailure)
                      : is_service     ? kServiceOutcome
                                       : kOtherOutcome;
    const char* summary = after.is_failure    ? (after.is_open       ? "is stuck now"
                                                 : before.is_failure ? "fails differently"
                                                                     : "fails now")
                          : !after.has_run    ? "did not run"
                          : before.is_failure ? "no longer fails"
                          : !before.has_run   ? "ran now"
                                              : "went differently";
    Note(pair, Aspect::kOutcome, rank, summary, Told(before), Told(after));
  }

  void AddTime(const Pair& pair) {
    if (pair.before == nullptr || pair.after == nullptr) return;
    if (!pair.before->time || !pair.after->time) return;
    const os::Nanos before = *pair.before->time;
    const os::Nanos after = *pair.after->time;
    const os::Nanos change = std::abs(after - before);
    if (change < threshold_ || change < std::min(before, after) / 2) return;
    Difference& difference =
        Note(pair, Aspect::kTime, kTime, after > before ? "is slower" : "is faster",
             {cli::FormatDuration(before)}, {cli::FormatDuration(after)});
    difference.time_before = before;
    difference.time_after = after;
  }

  const bool has_definitions_;
  const os::Nanos threshold_;
  std::vector<Difference> list_;
};

}  // namespace

std::vector<Difference> Compare(const Inventory& before, const Inventory& after,
                                os::Nanos threshold) {
  Comparison comparison(before.has_definitions && after.has_definitions, threshold);
  const std::vector<Pair> pairs = Match(before, after);
  for (const Pair& pair : pairs) comparison.Add(pair);
  comparison.AddMoves(pairs);
  return comparison.Take();
}

}  // namespace splinit::diff
