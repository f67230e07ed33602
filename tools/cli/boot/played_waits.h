// `--no-hardware` leaves nothing for the host to do during the boot, so that it serves any init:
// what the played programs would set is written into the scripts.
#pragma once

#include <vector>

#include "protocol/control.model.h"
#include "tools/cli/boot/stand_in_part.h"
#include "tools/cli/boot/tree_scripts.h"

namespace splinit::cli {

// The words that make the stand-in of `part` set what its program sets when it starts.
rc::Arguments SetsAtStart(const StandIn& part);

// Adds a script that sets what the played services set once the boot is through.
void AddLateSets(const std::vector<StandIn>& parts, Layout& layout);

// Android's init takes the APEXes for ready only once it sees ART's and the runtime's, and has run
// their linkerconfig. Links to a folder with a stand-in play those that the dump lacks. This moves
// a few lines of the scripts, so it comes after all other changes.
void PlayRuntimeApexes(TreeScripts& scripts, System& system);

// Has a stand-in end each `wait_for_prop` that nothing real can end, and gives those waits.
// `real_uses` are the command lines that run a real program.
std::vector<model::QueueStatus> EndPlayedWaits(TreeScripts& scripts, const System& system,
                                               const std::vector<StandIn>& parts,
                                               const std::vector<rc::Arguments>& real_uses);

}  // namespace splinit::cli
