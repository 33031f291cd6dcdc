using System.Formats.Tar;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Loads;

/// <summary>A sample of this machine's own files, the same on every run.</summary>
internal sealed class FileTree
{
    public const string Root = "/usr";

    private const int PageBytes = 4096;

    // No one file may decide the ratio, so only the start of a large one is taken.
    private const int LargestShare = 32;

    private readonly SortedList<string, byte[]> _files = new(StringComparer.Ordinal);

    /// <summary>Takes files at random until they fill so many bytes of whole pages.</summary>
    public FileTree(int bytes)
    {
        var walk = new EnumerationOptions
        {
            RecurseSubdirectories = true,
            AttributesToSkip = FileAttributes.ReparsePoint,
        };
        string[] paths = [.. Directory.EnumerateFiles(Root, "*", walk).Order(StringComparer.Ordinal)];
        new Random(1).Shuffle(paths);
        foreach (string path in paths.TakeWhile(_ => Bytes < bytes))
        {
            if (ReadStart(path, Math.Min(bytes / LargestShare / PageBytes * PageBytes, bytes - Bytes)) is [_, ..] data)
            {
                _files.Add(Path.GetRelativePath(Root, path), data);
                Bytes += InPages(data);
            }
        }

        if (Bytes < bytes)
            throw new BenchException($"{Root} has less than {bytes >> 20} MiB of files to sample; lower --mib");
    }

    /// <summary>Their size, with each rounded up to whole pages.</summary>
    public int Bytes { get; }

    public int Count => _files.Count;

    /// <summary>The files as a filesystem lays them out: one after another, each from the start of a page.</summary>
    public byte[] Image()
    {
        var image = new byte[Bytes];
        int offset = 0;
        foreach (byte[] data in _files.Values)
        {
            data.CopyTo(image, offset);
            offset += InPages(data);
        }

        return image;
    }

    public void WriteArchive(string path)
    {
        using var archive = new TarWriter(File.Create(path));
        foreach ((string name, byte[] data) in _files)
        {
            using var stream = new MemoryStream(data);
            archive.WriteEntry(new GnuTarEntry(TarEntryType.RegularFile, name)
            {
                DataStream = stream,
                ModificationTime = DateTimeOffset.UnixEpoch,
            });
        }
    }

    private static int InPages(byte[] data) => (data.Length + PageBytes - 1) / PageBytes * PageBytes;

    /// <summary>Gives nothing of a file that this user may not read.</summary>
    private static byte[] ReadStart(string path, int bytesMax)
    {
        var data = new byte[Math.Min(new FileInfo(path).Length, bytesMax)];

        // A named pipe has no length, and to open it would wait for a writer.
        if (data.Length == 0)
            return data;

        try
        {
            using FileStream file = File.OpenRead(path);
            file.ReadExactly(data);
            return data;
        }
        catch (UnauthorizedAccessException)
        {
            return [];
        }
    }
}
