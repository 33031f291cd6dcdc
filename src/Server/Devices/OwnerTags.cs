using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;

namespace Uzvol.Server.Devices;

/// <summary>
/// The 64 bits that the kernel keeps with a device: 28 that stand for the server, then 36 for the volume. They are
/// how the next server knows its devices, so no version may derive them differently.
/// </summary>
/// <param name="runDir">With its links resolved. Only one server at a time has it.</param>
internal sealed class OwnerTags(string runDir)
{
    private const ulong VolumeMask = (1UL << 36) - 1;

    // The top bit keeps ours apart from the small numbers that other ublk servers store there.
    private readonly ulong _server = (XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(runDir)) | 1UL << 63) & ~VolumeMask;

    public bool IsOurs(ulong tag) => (tag & ~VolumeMask) == _server;

    /// <summary>A pool that may have lost writes has a new continuity, so its old devices match no volume.</summary>
    public ulong For(ulong continuity, ulong volumeGuid) =>
        _server | (XxHash3.HashToUInt64(MemoryMarshal.AsBytes([continuity, volumeGuid])) & VolumeMask);
}
