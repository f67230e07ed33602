#include "tools/cli/vm/qemu.h"

#include <fcntl.h>
#include <sys/prctl.h>

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "lib/host/tools.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "tools/cli/command.h"
#include "tools/cli/image/architecture.h"

namespace splinit::cli {
namespace {

constexpr char kControlPortName[] = "splinit.control";
constexpr size_t kLongestCmdline = 2047;
// Disks get fixed PCI slots, high enough to leave the first free ones to --qemu-arg.
constexpr int kFirstDiskSlot = 0x10;

struct Board {
  std::string_view architecture;
  const char* program;
  const char* machine;
  const char* processor;  // Without KVM. Null for QEMU's choice.
  const char* console;
  const char* pci_host;  // The platform device above the disks, if there is one.
};
// Newer ARM processors have pointer authentication, which is slow to emulate. A 32-bit
// firmware may be built for ARMv8.
constexpr Board kBoards[] = {
    {"amd64", "qemu-system-x86_64", "pc", nullptr, "ttyS0", nullptr},
    {"arm64", "qemu-system-aarch64", "virt", "cortex-a76", "ttyAMA0", "4010000000.pcie"},
    {"armhf", "qemu-system-arm", "virt,highmem=off", "max", "ttyAMA0", "3f000000.pcie"},
};

std::string InheritedPath(const os::UniqueFd& file) { return Cat("/proc/self/fd/", file.get()); }

// Some hosts offer a /dev/kvm without the processor's help, on which a stock kernel hangs.
bool CanUseKvm(const Board& board) {
  const std::string processors = os::ReadFile("/proc/cpuinfo").value_or("");
  return board.architecture == Architecture::Host().name && access("/dev/kvm", R_OK | W_OK) == 0 &&
         (board.architecture != "amd64" || absl::StrContains(processors, " vmx ") ||
          absl::StrContains(processors, " svm "));
}

absl::StatusOr<std::string> KernelCommandLine(const VirtualMachine& machine, const Board& board) {
  std::vector<std::string> boot_devices;
  boot_devices.reserve(machine.disks.size());
  for (size_t index = 0; index < machine.disks.size(); ++index) {
    boot_devices.push_back(Cat("pci0000:00/0000:00:", absl::Hex(kFirstDiskSlot + index), ".0"));
  }
  if (board.pci_host != nullptr) boot_devices = {board.pci_host};
  // The kernel is quiet until it starts init.
  std::vector<std::string> words = {Cat("console=", board.console),
                                    "quiet",
                                    "sysctl.kernel.printk=7",
                                    "panic=-1",
                                    "lsm=selinux",
                                    "no_timer_check",
                                    "cryptomgr.notests",
                                    "androidboot.boot_devices=" + absl::StrJoin(boot_devices, ","),
                                    Cat("splinit.control_port=", kControlPortName)};
  for (const std::string& word : machine.cmdline) {
    const std::string name = word.substr(0, word.find('=')) + "=";
    if (name.starts_with("androidboot.") || name.starts_with("splinit.")) {
      std::erase_if(words, [&](const std::string& earlier) { return earlier.starts_with(name); });
    }
    const bool needs_quotes = word.find(' ') != std::string::npos && word.size() > name.size();
    words.push_back(needs_quotes ? Cat(name, "\"", word.substr(name.size()), "\"") : word);
  }
  std::string line = absl::StrJoin(words, " ");
  if (line.size() > kLongestCmdline) {
    return Invalid("the kernel's command line has ", line.size(), " bytes, and takes ",
                   kLongestCmdline);
  }
  return line;
}

std::vector<std::string> QemuArguments(const VirtualMachine& machine, const Board& board) {
  std::vector<std::string> argv = {"-nodefaults",
                                   "-no-user-config",
                                   "-no-reboot",
                                   "-display",
                                   "none",
                                   "-machine",
                                   board.machine,
                                   "-m",
                                   machine.memory,
                                   "-kernel",
                                   machine.kernel,
                                   "-initrd",
                                   InheritedPath(machine.ramdisk),
                                   "-serial",
                                   "stdio",
                                   "-chardev",
                                   Cat("socket,id=control,fd=", machine.control_line),
                                   "-device",
                                   "virtio-serial-pci,addr=0xf,max_ports=2",
                                   "-device",
                                   Cat("virtserialport,chardev=control,name=", kControlPortName)};
  const bool tries_kvm = machine.accelerator.empty() && CanUseKvm(board);
  if (tries_kvm) argv.insert(argv.end(), {"-accel", "kvm"});
  if (board.processor != nullptr) {
    const bool may_use_kvm = tries_kvm || machine.accelerator == "kvm";
    argv.insert(argv.end(), {"-cpu", may_use_kvm ? "max" : board.processor});
  }
  argv.insert(argv.end(), {"-accel", machine.accelerator.empty() ? "tcg" : machine.accelerator});
  for (size_t index = 0; index < machine.disks.size(); ++index) {
    const VirtualMachine::Disk& disk = machine.disks[index];
    argv.insert(
        argv.end(),
        {"-drive",
         Cat("if=none,format=raw,id=boot", index, ",file=", InheritedPath(disk.file),
             disk.lasting ? "" : ",cache=unsafe"),
         "-device",
         Cat("virtio-blk-pci,drive=boot", index, ",addr=0x", absl::Hex(kFirstDiskSlot + index))});
  }
  argv.insert(argv.end(), machine.extra_arguments.begin(), machine.extra_arguments.end());
  return argv;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Child>> LaunchQemu(EventLoop& loop, const VirtualMachine& machine) {
  const auto* board =
      std::ranges::find(kBoards, Architecture::OfKernel(machine.kernel).name, &Board::architecture);
  if (board == std::end(kBoards))
    return Invalid(machine.kernel, " is not for amd64, arm64 or armhf");
  ASSIGN_OR_RETURN(const std::string program, host::FindTool(board->program));
  ASSIGN_OR_RETURN(const std::string cmdline, KernelCommandLine(machine, *board));
  std::vector<std::string> argv = QemuArguments(machine, *board);
  argv.insert(argv.begin(), {program, "-append", cmdline});

  const pid_t parent = getpid();
  const pid_t pid = fork();
  if (pid < 0) return ErrnoError("cannot start QEMU");
  if (pid > 0) return std::make_unique<Child>(loop, pid);

  if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent) _exit(kExitInternal);
  if (machine.console >= 0) {
    // Ctrl-C is for the tool, which shuts down in good order.
    setsid();
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  }
  dup2(machine.console >= 0 ? machine.console : STDERR_FILENO, STDOUT_FILENO);
  fcntl(machine.control_line, F_SETFD, 0);
  fcntl(machine.ramdisk.get(), F_SETFD, 0);
  for (const VirtualMachine::Disk& disk : machine.disks) fcntl(disk.file.get(), F_SETFD, 0);
  EventLoop::UnblockSignals();
  execv(program.c_str(), os::CStrings(argv).data());
  _exit(Fail(ErrnoError("cannot run ", program), kExitInternal));
}

}  // namespace splinit::cli
