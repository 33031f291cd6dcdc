namespace Uzvol.Kernel.Tests.Rig;

/// <summary>Runs fio in a folder, writing a file and verifying it, again and again until told to finish.</summary>
internal sealed class FioPasses
{
    private readonly string _pass;
    private readonly Machine _machine;
    private readonly string _stop;

    public FioPasses(Sandbox sandbox, string folder, long fileBytes)
    {
        _machine = sandbox.Machine;
        _stop = sandbox.NewPath("stop");
        // A new file for each pass keeps ext4's journal busy. A new pattern shows up a block left from an earlier one.
        _pass = $"fio --name=test --filename=pass-$pass --size={fileBytes} --fallocate=none --thread --direct=1 "
            + "--ioengine=libaio --iodepth=32 --rw=randwrite --bs=4k --fsync=512 --randseed=$pass --eta=never "
            + "--verify=pattern --verify_pattern=\\\"pass-$pass\\\"%o --verify_fatal=1 --verify_state_save=0";
        Job = new Job(sandbox, $"(set -e; cd {folder}; "
            + $"for ((pass = 1; ; pass++)); do {_pass}; [[ ! -e {_stop} ]] || exit 0; rm pass-$pass; done)");
    }

    /// <summary>Ends by itself only on an I/O error or a mismatch.</summary>
    public Job Job { get; }

    /// <summary>Lets the present pass end, and keeps its file. No pass may have failed.</summary>
    public void Finish()
    {
        _machine.Run($"touch {_stop}");
        Job.AssertSucceeds();
    }

    /// <summary>The folder is where the filesystem is mounted now.</summary>
    public void VerifyLastFile(string folder) =>
        _machine.Run($"cd {folder}; last=$(echo pass-*); pass=${{last#pass-}}; {_pass} --verify_only");
}
