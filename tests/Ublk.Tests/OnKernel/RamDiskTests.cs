using static Uzvol.Ublk.Tests.Support.Bench;

namespace Uzvol.Ublk.Tests.OnKernel;

/// <summary>examples/RamDisk, which has only the public API.</summary>
[Collection(nameof(Kernel))]
public sealed class RamDiskTests(Kernel kernel)
{
    [Fact]
    public void MountedFilesystemUnderLoadOutlivesKillsAndAnUpgrade() => kernel.Run(static bench =>
    {
        string image = bench.Scratch.NewFile(64 * MiB);
        // No server lives long enough to repay optimising its code.
        Child Serve() =>
            new("env", "DOTNET_TC_CallCounting=0", "dotnet", $"{AppContext.BaseDirectory}/ramdisk.dll", image);
        Child server = Serve();
        bench.Undo(() => Run(server.Process.HasExited ? ":" : $"kill {server.Process.Id}"));
        string path = server.ReadLine();
        Run($"mkfs.ext4 -q {path}");
        string folder = bench.Mount(path);
        string stop = $"{bench.Scratch.Folder}/stop";
        Child load = Begin($"until [[ -e {stop} ]]; do fio --name=v --directory={folder} --size=8m --numjobs=2 " +
            "--direct=1 --ioengine=io_uring --iodepth=32 --rw=randwrite --bsrange=4k-64k --loops=4 " +
            "--verify=crc32c --verify_state_save=0 --eta=never --output=/dev/null; done");
        bench.Undo(() => File.Create(stop).Dispose());

        foreach (string signal in (string[])["KILL", "KILL", "TERM", "KILL"])
        {
            long writes = Writes();
            Wait.Until(() => load.Process.HasExited || Writes() > writes + 300);
            Run($"kill -{signal} {server.Process.Id}");
            server.WaitForExit();
            server.Dispose();
            server = Serve();
            Assert.Equal(path, server.ReadLine());
        }
        File.Create(stop).Dispose();
        Finish(load, shouldSucceed: true);
        Run($"umount {folder}; e2fsck -fn {path}; kill {server.Process.Id}");

        Assert.Equal(0, server.WaitForExit());
        Assert.False(File.Exists(path));

        long Writes() => long.Parse(
            File.ReadAllText($"/sys/block/{Path.GetFileName(path)}/stat")
                .Split(' ', StringSplitOptions.RemoveEmptyEntries)[4],
            provider: null);
    });
}
