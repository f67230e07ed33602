#include "lib/props/contexts.h"

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "lib/props/layout.h"
#include "lib/props/parsing.h"
#include "lib/props/property_info.h"
#include "lib/props/validate.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"

namespace splinit::props {
namespace {

absl::Status CheckRuleName(std::string_view name) {
  if (name == "*") return absl::OkStatus();
  // What follows the '$' of "ctl.start$" is a service or an interface, not part of a name.
  name = name.substr(0, name.find('$'));
  if (name.ends_with('.')) name.remove_suffix(1);
  return CheckName(name);
}

// A context also names a file.
bool IsContext(std::string_view text) {
  return std::ranges::count(text, ':') >= 2 && text.size() < 256 &&
         std::ranges::all_of(text, [](char c) { return absl::ascii_isgraph(c) && c != '/'; });
}

absl::StatusOr<ContextRule> ParseContextRule(std::string_view line) {
  const std::vector<std::string_view> words = WordsBeforeComment(line);
  RETURN_IF_ERROR(Annotate(CheckRuleName(words[0]), Cat("'", words[0], "'")));
  if (words.size() < 2) {
    return Invalid("'", words[0], "' has no context; write NAME CONTEXT [prefix|exact [TYPE]]");
  }
  if (!IsContext(words[1])) {
    return Invalid("'", words[1], "' is no context such as ", kDefaultContext,
                   text::Hint(words[1]));
  }
  ContextRule rule{.name = std::string(words[0]), .context = std::string(words[1])};
  if (words.size() > 2) {
    rule.exact = words[2] == "exact";
    if (!rule.exact && words[2] != "prefix") {
      return Invalid("'", words[2], "' stands where 'prefix' or 'exact' belongs",
                     text::Hint(words[2]));
    }
  }
  for (size_t i = 3; i < words.size(); ++i) rule.type += Cat(i > 3 ? " " : "", words[i]);
  if (!rule.type.empty()) RETURN_IF_ERROR(CheckTypeName(rule.type));
  return rule;
}

struct RuleTree {
  using Rules = std::map<std::string_view, const ContextRule*>;

  const ContextRule*& SlotFor(const ContextRule& rule) {
    RuleTree* tree = this;
    std::string_view rest = rule.name;
    std::string_view segment = TakeSegment(rest);
    for (; !rest.empty(); segment = TakeSegment(rest)) tree = &tree->children[segment];
    if (rule.exact) return tree->exact_names[segment];
    return rule.name.ends_with('.') ? tree->children[segment].own : tree->prefixes[segment];
  }

  const ContextRule* own = nullptr;
  Rules prefixes;
  Rules exact_names;
  std::map<std::string_view, RuleTree> children;
};

// Lays objects out in the order in which Android does, so that the files are equal.
class InfoWriter {
 public:
  std::string Write(const RuleTree& root, const std::vector<ContextRule>& rules) {
    contexts_ = {{root.own->context, 0}};
    types_ = {{root.own->type, 0}};
    for (const ContextRule& rule : rules) {
      contexts_[rule.context];
      types_[rule.type];
    }
    PropertyInfo::Header header{.version = 1, .oldest_reader_version = 1};
    Allocate(sizeof header);
    header.contexts = WriteTable(contexts_);
    header.types = WriteTable(types_);
    header.root = WriteNode("root", root);
    header.size = bytes_.size();
    Put(0, header);
    return std::move(bytes_);
  }

 private:
  using Table = std::map<std::string_view, uint32_t>;

  uint32_t Allocate(size_t size) {
    const size_t offset = bytes_.size();
    bytes_.resize(offset + (size + 3) / 4 * 4);
    return offset;
  }

  template <typename T>
  void Put(uint32_t offset, const T& object) {
    std::memcpy(bytes_.data() + offset, &object, sizeof object);
  }

  uint32_t WriteString(std::string_view text) {
    const uint32_t offset = Allocate(text.size() + 1);
    text.copy(bytes_.data() + offset, text.size());
    return offset;
  }

  template <typename Items, typename WriteItem>
  PropertyInfo::List WriteList(Items& items, WriteItem write_item) {
    const PropertyInfo::List list{static_cast<uint32_t>(items.size()), Allocate(4 * items.size())};
    uint32_t at = list.offsets;
    for (auto& item : items) {
      Put<uint32_t>(at, write_item(item));
      at += 4;
    }
    return list;
  }

  uint32_t WriteTable(Table& table) {
    const uint32_t offset = Allocate(4);
    Put<uint32_t>(offset, table.size());
    uint32_t index = 0;
    WriteList(table, [&](auto& item) {
      item.second = index++;
      return WriteString(item.first);
    });
    return offset;
  }

  uint32_t WriteEntry(std::string_view name, const ContextRule* rule) {
    constexpr uint32_t kInherited = PropertyInfo::kInherited;
    const uint32_t offset = Allocate(sizeof(PropertyInfo::Entry));
    Put(offset, PropertyInfo::Entry{WriteString(name), static_cast<uint32_t>(name.size()),
                                    rule ? contexts_[rule->context] : kInherited,
                                    rule && !rule->type.empty() ? types_[rule->type] : kInherited});
    return offset;
  }

  uint32_t WriteNode(std::string_view name, const RuleTree& tree) {
    const auto write_rule = [this](const auto& item) {
      return WriteEntry(item.first, item.second);
    };
    std::vector<std::pair<std::string_view, const ContextRule*>> prefixes(tree.prefixes.begin(),
                                                                          tree.prefixes.end());
    // The longest first, and otherwise in the order of the rules.
    std::ranges::sort(prefixes, {}, [](const auto& item) {
      return std::pair(-std::ssize(item.first), item.second);
    });
    const uint32_t offset = Allocate(sizeof(PropertyInfo::TrieNode));
    PropertyInfo::TrieNode node{.entry = WriteEntry(name, tree.own)};
    node.prefixes = WriteList(prefixes, write_rule);
    node.exact_names = WriteList(tree.exact_names, write_rule);
    node.children = WriteList(
        tree.children, [this](const auto& item) { return WriteNode(item.first, item.second); });
    Put(offset, node);
    return offset;
  }

  std::string bytes_;
  Table contexts_;
  Table types_;
};

}  // namespace

ContextsFile ParseContexts(std::string_view bytes, const std::string& path) {
  ContextsFile file;
  const std::string decoded = DecodeAsUtf8(bytes, path, file.findings);
  for (const text::Line& line : text::ContentLines(decoded)) {
    absl::StatusOr<ContextRule> rule = ParseContextRule(line.text);
    if (rule.ok()) {
      rule->where = {path, line.number};
      if (rule->exact && rule->name.ends_with('.')) {
        file.findings.push_back({rule->where, model::Severity::kWarning, "exact-prefix",
                                 Cat("with 'exact', '", rule->name,
                                     "' matches no name that starts so; write 'prefix'")});
      }
      file.rules.push_back(*std::move(rule));
    } else {
      file.findings.push_back(ErrorAt({path, line.number}, "bad-property-context", rule.status()));
    }
  }
  return file;
}

std::string SerializeContexts(const std::vector<ContextRule>& rules,
                              std::vector<model::Finding>& findings) {
  ContextRule fallback{.context = kDefaultContext, .type = "string"};
  RuleTree root{.own = &fallback};
  for (const ContextRule& rule : rules) {
    const ContextRule*& slot = root.SlotFor(rule);
    if (slot != nullptr) {
      findings.push_back({rule.where, model::Severity::kError, "duplicate-property-context",
                          Cat("'", rule.name, "' already has a context at ", slot->where.file, ":",
                              slot->where.line, "; remove one of the two")});
      continue;
    }
    slot = &rule;
    if (rule.name == "*") fallback.context = rule.context;
  }
  return InfoWriter().Write(root, rules);
}

}  // namespace splinit::props
