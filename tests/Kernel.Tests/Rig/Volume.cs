namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A volume as its users see it. All I/O here bypasses the page cache, so it reaches the server.</summary>
internal sealed class Volume(Sandbox sandbox, Server server, string name)
{
    /// <summary>Options for fio.</summary>
    public const string JobsOnSeparateCpus =
        "--cpus_allowed=$(taskset -cp $$ | sed 's/.* //') --cpus_allowed_policy=split";

    public string Link => $"{server.LinkFolder}/{name}";

    /// <summary>The /dev/ublkbN that the link leads to now.</summary>
    public string Device => Machine.Run($"readlink -e {Link}");

    public string SysFolder => $"/sys/block/{Path.GetFileName(Device)}";

    private Machine Machine => sandbox.Machine;

    /// <summary>Reads files under /sys/block/ublkbN.</summary>
    public Dictionary<string, string> Attributes(IEnumerable<string> files) =>
        Machine.Lines($"cd {SysFolder} && grep -H . {string.Join(' ', files)}")
            .Select(line => line.Split(':'))
            .ToDictionary(parts => parts[0], parts => parts[1]);

    public string Attribute(string file) => Attributes([file])[file];

    /// <summary>Starts a program that keeps the device open, and does no I/O.</summary>
    public Job HoldOpen()
    {
        var holder = new Job(sandbox, $"sleep infinity 3<{Link}");
        Machine.WaitUntil($"[[ /proc/{holder.Pid}/fd/3 -ef {Link} ]]");
        return holder;
    }

    public long Requests(string op) => server.Scrape()["uzvol_volume_requests_total", name, op];

    /// <summary>The shell command that writes an image, with no flush.</summary>
    public string WriteCommand(Image image, long offset = 0) =>
        $"dd if={image.Path} of={Link} bs=1M seek={offset} oflag=direct,seek_bytes conv=nocreat status=none";

    public Image WriteRandom(long bytes, long offset = 0)
    {
        var image = new Image(sandbox, bytes);
        Machine.Run(WriteCommand(image, offset));
        return image;
    }

    /// <summary>
    /// Soon after a flush the pool flushes once more, for the block that vouches for the first, and takes any newer
    /// write along. This waits for both, so that the next write stays unflushed.
    /// </summary>
    public void FlushAndSettle()
    {
        long DiskFlushes() => server.Scrape()["uzvol_vdev_flushes_total", name.Split('/')[0]];
        long before = DiskFlushes();
        Machine.Run($"sync {Link}");
        bool hasSettled = SpinWait.SpinUntil(() => DiskFlushes() >= before + 2, TimeSpan.FromMinutes(1));
        Assert.True(hasSettled, "the pool did not flush a second time");
    }

    public void Discard(long offset, long bytes) => Machine.Run($"blkdiscard -f -o {offset} -l {bytes} {Link}");

    public void WriteZeroes(long offset, long bytes) => Machine.Run($"blkdiscard -fz -o {offset} -l {bytes} {Link}");

    public void AssertHolds(Image image, long offset = 0) =>
        Machine.Run($"{ReadCommand(offset, image.Bytes)} | cmp - {image.Path}");

    public void AssertZeros(long offset, long bytes) =>
        Machine.Run($"{ReadCommand(offset, bytes)} | cmp -n {bytes} - /dev/zero");

    /// <summary>The shell command for a fio job on this volume. It fails on an I/O error or a mismatch.</summary>
    public string FioCommand(string options) =>
        $"fio --name=test --filename={Link} --allow_file_create=0 --thread --direct=1 --ioengine=libaio --eta=never "
        + $"--randseed=1 --verify_fatal=1 --verify_state_save=0 {options}";

    public void Fio(string options) => Machine.Run(FioCommand(options));

    /// <summary>Waits until the kernel has seen this many more writes end, or a shell condition holds.</summary>
    public void WaitForWrites(int count, string orUntil) => WaitForGrowth(statField: 4, count, orUntil);

    public void WaitForReads(int count, string orUntil) => WaitForGrowth(statField: 0, count, orUntil);

    public string ReadCommand(long offset, long bytes) =>
        $"dd if={Link} bs=1M skip={offset} count={bytes} iflag=direct,skip_bytes,count_bytes status=none";

    private void WaitForGrowth(int statField, int count, string orUntil) => Machine.Run($$"""
        stat={{SysFolder}}/stat field={{statField}}; read -ra start <$stat
        until read -ra now <$stat; ((now[field] - start[field] >= {{count}})) || {{orUntil}}; do pause 0.02; done
        """);
}
