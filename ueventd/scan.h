// Catches up with the devices that the kernel has, at coldboot and after lost events.
//
// Android asks the kernel to repeat the event of every device. Most of those have no node and no
// rule, so a scan reads only what can matter: sysfs's index of device numbers, and the folders that
// some rule can match.
#pragma once

#include <string>
#include <vector>

#include "ueventd/dev_tree.h"

namespace splinit::ueventd {

// Nodes, links, attributes and the labels in /sys, on `setup.threads` threads.
void ScanDevices(const Setup& setup, DevTree& tree, DevTree::Existing existing);

// The modalias of each device that has one.
std::vector<std::string> ScanModaliases(const devices::Sysfs& sysfs);

// The firmware requests that the kernel is waiting on.
std::vector<devices::Uevent> ScanFirmwareRequests(const devices::Sysfs& sysfs);

}  // namespace splinit::ueventd
