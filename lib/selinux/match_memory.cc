// libselinux keeps a block of match data for each expression, and PCRE2 from 10.41 on leaves 20 KiB
// of work space in every block that it has used. For Android's file_contexts that is tens of MiB in
// each daemon. libselinux reads only the result, so the linker sends its calls here, to one block.

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include <memory>

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the linker's names.
extern "C" decltype(pcre2_match_8) __real_pcre2_match_8;

extern "C" int __wrap_pcre2_match_8(const pcre2_code* code, PCRE2_SPTR subject, PCRE2_SIZE length,
                                    PCRE2_SIZE offset, uint32_t options, pcre2_match_data* /*own*/,
                                    pcre2_match_context* context) {
  thread_local const std::unique_ptr<pcre2_match_data, decltype(&pcre2_match_data_free)> shared(
      pcre2_match_data_create(1, nullptr), pcre2_match_data_free);
  const int result =
      __real_pcre2_match_8(code, subject, length, offset, options, shared.get(), context);
  // 0 is a match with more groups than the block has room for.
  return result == 0 ? 1 : result;
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
