// The files stay open and are parsed in place, so that looking every second makes no garbage.
using System.Buffers.Text;
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Memory;

/// <summary>Tells how much memory is left, in the process's cgroups or on the host. For one thread at a time.</summary>
internal sealed class MemoryPressure : IDisposable
{
    private const double CgroupShareMax = 0.9;
    private const double StalledPercentMax = 10;
    private const double HostShareMin = 1.0 / 32;

    private readonly byte[] _text = new byte[8192];
    private readonly List<SafeFileHandle> _files = [];
    private readonly List<Limit> _limits = [];
    private readonly SafeFileHandle? _stalls;
    private readonly SafeFileHandle? _host;

    /// <param name="root">What stands for "/".</param>
    public MemoryPressure(string root = "")
    {
        _host = Open($"{root}/proc/meminfo");
        string membership = $"{root}/proc/self/cgroup";
        foreach (string line in File.Exists(membership) ? File.ReadAllLines(membership) : [])
        {
            if (line.Split(':', 3) is not [_, var controllers, var path])
                continue;
            if (controllers == "")
            {
                _stalls = Open($"{root}/sys/fs/cgroup{path}/memory.pressure");
                AddLimits($"{root}/sys/fs/cgroup", path, "memory.max", "memory.current", "\ninactive_file "u8);
                AddLimits($"{root}/sys/fs/cgroup", path, "memory.high", "memory.current", "\ninactive_file "u8);
            }
            else if (controllers.Split(',').Contains("memory"))
            {
                string top = $"{root}/sys/fs/cgroup/memory";
                AddLimits(top, path, "memory.limit_in_bytes", "memory.usage_in_bytes", "\ntotal_inactive_file "u8);
            }
        }
        _stalls ??= Open($"{root}/proc/pressure/memory");
    }

    // A figure that is missing, or is "max", is null, and so limits nothing.
    public MemoryOutlook Look()
    {
        double? hostBytes = 1024 * Read(_host, "MemTotal:"u8);
        double limitBytes = hostBytes ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        double spareBytes = 1024 * Read(_host, "MemAvailable:"u8) - HostShareMin * hostBytes ?? limitBytes;
        foreach (Limit limit in _limits)
        {
            if (Read(limit.Bytes, []) is not { } bytes)
                continue;

            // The kernel drops idle page cache before it presses anyone.
            double needed = Read(limit.Usage, []) - (Read(limit.Statistics, limit.IdleCacheKey) ?? 0) ?? 0;
            limitBytes = Math.Min(limitBytes, bytes);
            spareBytes = Math.Min(spareBytes, CgroupShareMax * bytes - needed);
        }
        return new((long)limitBytes, (long)spareBytes, Read(_stalls, "some avg10="u8) > StalledPercentMax);
    }

    public void Dispose() => _files.ForEach(file => file.Dispose());

    // A limit on any group above ours binds us too.
    private void AddLimits(string top, string path, string limitFile, string usageFile, ReadOnlySpan<byte> idleCacheKey)
    {
        for (string? group = path; group is not null; group = Path.GetDirectoryName(group))
        {
            string folder = top + group;
            if (Open($"{folder}/{limitFile}") is not { } bytes)
                continue;
            _limits.Add(new(bytes, Open($"{folder}/{usageFile}"), Open($"{folder}/memory.stat"), [.. idleCacheKey]));
        }
    }

    private SafeFileHandle? Open(string path)
    {
        SafeFileHandle? file = Posix.TryOpen(path, O_RDONLY, out _);
        if (file is not null)
            _files.Add(file);
        return file;
    }

    private unsafe double? Read(SafeFileHandle? file, ReadOnlySpan<byte> key)
    {
        long length;
        fixed (byte* buffer = _text)
            length = file is null ? 0 : pread(file.Descriptor(), buffer, _text.Length, 0);
        ReadOnlySpan<byte> text = _text.AsSpan(0, (int)Math.Max(length, 0));
        int start = text.IndexOf(key);
        ReadOnlySpan<byte> figure = start < 0 ? [] : text[(start + key.Length)..].TrimStart((byte)' ');
        return Utf8Parser.TryParse(figure, out double value, out _) ? value : null;
    }

    private sealed record Limit(
        SafeFileHandle Bytes, SafeFileHandle? Usage, SafeFileHandle? Statistics, byte[] IdleCacheKey);
}
