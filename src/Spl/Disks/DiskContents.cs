using System.Buffers.Binary;
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Disks;

/// <summary>Recognises what other software has put on a disk, by the magic bytes that it leaves. Blocks.</summary>
internal static unsafe class DiskContents
{
    private const int BLKRRPART = 0x125F;
    private const long KiB = 1024;

    /// <summary>What the disk holds, to follow "holds" in a message ("an ext4 filesystem"), or null.</summary>
    /// <exception cref="DiskException">The disk cannot be opened.</exception>
    public static string? Probe(string path)
    {
        using SafeFileHandle file = DiskOpener.Open(path, DiskAccess.Unlocked);
        return Find(file, DiskOpener.SizeBytes(path, file)).FirstOrDefault()?.Name;
    }

    /// <summary>Durably zeroes every signature that <see cref="Probe"/> knows, backup copies too.</summary>
    /// <param name="disk">Held exclusively, with no I/O in flight.</param>
    public static void Wipe(FileDisk disk)
    {
        // A second description of the same file, without O_DIRECT: signatures are a few unaligned bytes.
        using SafeFileHandle file = Posix.TryOpen($"/proc/self/fd/{disk.Handle.Descriptor()}", O_RDWR, out int error)
            ?? throw DiskOpener.Explain(disk.Path, error);
        List<Signature> found = [.. Find(file, disk.SizeBytes)];
        if (found.Count == 0)
            return;
        foreach (Signature signature in found)
            RandomAccess.Write(file, new byte[signature.Magic.Length], signature.OffsetBytes);
        if (fsync(file.Descriptor()) < 0)
            throw DiskOpener.Explain(disk.Path, errno);

        // Makes the kernel forget the old partitions. It refuses for a disk that can have none, which is as good.
        if (disk.IsBlockDevice)
            _ = ioctl(disk.Handle.Descriptor(), BLKRRPART);
    }

    private static IEnumerable<Signature> Find(SafeFileHandle file, long sizeBytes)
    {
        // Direct writes through another name for the device, such as a partition, leave the page cache stale.
        _ = posix_fadvise(file.Descriptor(), 0, 0, POSIX_FADV_DONTNEED);
        return Candidates(file, sizeBytes).Where(
            candidate => Read(file, candidate.OffsetBytes, candidate.Magic.Length).SequenceEqual(candidate.Magic));
    }

    // Containers come before what they may contain, and the MBR's two bytes last, as FAT, NTFS and GPT have them too.
    private static IEnumerable<Signature> Candidates(SafeFileHandle file, long size) =>
    [
        // Superblock versions 1.1, 1.2, 1.0 and 0.90.
        .. At("an md RAID member", [0xFC, 0x4E, 0x2B, 0xA9],
            0, 4 * KiB, (size - (8 * KiB)) & -(4 * KiB), (size & -(64 * KiB)) - (64 * KiB)),
        .. At("a LUKS encrypted volume", [.. "LUKS"u8, 0xBA, 0xBE], 0),
        .. At("a LUKS encrypted volume", [.. "SKUL"u8, 0xBA, 0xBE],
            [.. Enumerable.Range(0, 9).Select(shift => (16 * KiB) << shift)]),
        .. At("an LVM2 physical volume", "LABELONE"u8, 0, 512, 1024, 1536),
        .. Ext(file),
        .. At("an XFS filesystem", "XFSB"u8, 0),
        .. At("a btrfs filesystem", "_BHRfS_M"u8, (64 * KiB) + 64),
        .. At("an F2FS filesystem", [0x10, 0x20, 0xF5, 0xF2], KiB),
        .. At("swap space", "SWAPSPACE2"u8, (4 * KiB) - 10, (8 * KiB) - 10, (16 * KiB) - 10, (64 * KiB) - 10),
        .. At("an NTFS filesystem", "NTFS    "u8, 3),
        .. At("an exFAT filesystem", "EXFAT   "u8, 3),
        .. At("a FAT filesystem", "FAT12   "u8, 54),
        .. At("a FAT filesystem", "FAT16   "u8, 54),
        .. At("a FAT filesystem", "FAT32   "u8, 82),
        .. At("an ISO 9660 filesystem", "CD001"u8, (32 * KiB) + 1),

        // The header and its backup, for either sector size.
        .. At("a GPT partition table", "EFI PART"u8, 512, 4 * KiB, (size & -512) - 512, (size & -4096) - 4096),
        .. At("a ZFS pool", [0x0C, 0xB1, 0xBA, 0, 0, 0, 0, 0], ZfsUberblocks(size)),
        .. At("a ZFS pool", [0, 0, 0, 0, 0, 0xBA, 0xB1, 0x0C], ZfsUberblocks(size)),
        .. At("an MBR partition table", [0x55, 0xAA], 510),
    ];

    // The magic is only two bytes, so the block size must make sense as well. The features tell the versions apart.
    private static Signature[] Ext(SafeFileHandle file)
    {
        const int HasJournal = 0x4;
        const int Extents64BitOrFlexGroups = 0x40 | 0x80 | 0x200;
        ReadOnlySpan<byte> super = Read(file, KiB, 128);
        if (super.IsEmpty || BinaryPrimitives.ReadUInt32LittleEndian(super[0x18..]) > 6)
            return [];
        int version = (BinaryPrimitives.ReadUInt32LittleEndian(super[0x60..]) & Extents64BitOrFlexGroups) != 0 ? 4
            : (super[0x5C] & HasJournal) != 0 ? 3 : 2;
        return At($"an ext{version} filesystem", [0x53, 0xEF], KiB + 0x38);
    }

    // Two 256 KiB labels at each end. The second half of each is a ring of uberblocks, 1 KiB or more apart.
    private static long[] ZfsUberblocks(long size)
    {
        const long Label = 256 * KiB;
        long[] labels = [0, Label, (size & -Label) - (2 * Label), (size & -Label) - Label];
        return [.. labels.SelectMany(label => Enumerable.Range(128, 128).Select(slot => label + (slot * KiB)))];
    }

    private static Signature[] At(string name, ReadOnlySpan<byte> magic, params long[] offsets)
    {
        byte[] bytes = magic.ToArray();
        return [.. offsets.Where(offset => offset >= 0).Select(offset => new Signature(name, offset, bytes))];
    }

    /// <returns>Nothing if the disk ends first.</returns>
    private static byte[] Read(SafeFileHandle file, long offset, int length)
    {
        byte[] bytes = new byte[length];
        return RandomAccess.Read(file, bytes, offset) == length ? bytes : [];
    }

    private sealed record Signature(string Name, long OffsetBytes, byte[] Magic);
}
