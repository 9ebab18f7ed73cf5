# The start of both programs' specs. packaging/build.sh defines program, program_version,
# maintainer and staged, which is a folder with the finished files.

# The programs are stripped already, and may be for another processor.
%global debug_package %{nil}
%global __os_install_post %{nil}
%global _build_id_links none

# One commit always gives the same bytes.
%global _buildhost reproducible
%global use_source_date_epoch_as_buildtime 1
%global clamp_mtime_to_source_date_epoch 1

Name:           %{program}
Version:        %{program_version}
Release:        1
# The project has yet to choose a licence, and rpm insists on the field.
License:        NOASSERTION
Packager:       %{maintainer}
AutoReqProv:    no
