using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using Uzvol.Server.Exports;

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

    /// <summary>After lost writes or a rollback the identity is new, so the old device matches no export.</summary>
    public ulong For(ExportIdentity identity)
    {
        ReadOnlySpan<ulong> parts = [identity.Lineage, identity.Guid, (ulong)identity.Version];
        var hash = XxHash3.HashToUInt64(MemoryMarshal.AsBytes(identity.Version == 0 ? parts[..2] : parts));
        return _server | (hash & VolumeMask);
    }
}
